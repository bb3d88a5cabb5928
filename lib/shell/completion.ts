/** What Tab makes of the router's suggestions. */
import { asWord, type Suggestion } from "../cli/input.ts";

function commonPrefix(words: readonly string[]): string {
  return words.reduce((prefix, word) => {
    let length = 0;
    while (length < prefix.length && prefix[length] === word[length]) length++;
    return prefix.slice(0, length);
  });
}

const NEEDS_QUOTES = /[\s"#$|\p{C}]|.[{}]|[{}]./u;

/** The text that should replace `partial`, or undefined if no one choice follows from it. */
export function completedWord(partial: string, suggestions: readonly Suggestion[]): string | undefined {
  const words = suggestions.flatMap(({ text, isPlaceholder }) => (isPlaceholder ? [] : [text]));
  if (words.length === 0) return undefined;
  // With nothing typed, the one keyword is not the only choice where a value of the user's own may stand instead.
  const isOwnValue = ({ isPlaceholder, help, text }: Suggestion): boolean =>
    isPlaceholder === true && text !== "|" && !suggestions.some((other) => !other.isPlaceholder && other.help === help);
  if (partial === "" && suggestions.some(isOwnValue)) return undefined;
  const prefix = commonPrefix(words);
  if (words.length > 1) return prefix.length > partial.length && !NEEDS_QUOTES.test(prefix) ? prefix : undefined;
  if (NEEDS_QUOTES.test(prefix)) return `${asWord(prefix)} `;
  return prefix.endsWith("/") ? prefix : `${prefix} `;
}
