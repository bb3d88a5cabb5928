# Completion for vpp and vppctl. Load it with: source <(vpp completions bash)
_vpp() {
  local line=${COMP_LINE:0:COMP_POINT} word
  local -a words
  read -ra words <<<"$line"
  [[ $line == *[[:space:]] ]] && words+=("")
  # Bash ends words at colons too, as in IPv6 addresses, and replaces only the last part.
  local last=${words[-1]}
  local kept=${last%"${last##*[:=]}"}
  COMPREPLY=()
  while IFS=$'\t' read -r word _; do
    printf -v word %q "${word#"$kept"}"
    COMPREPLY+=("$word")
  done < <("${words[0]/#\~/$HOME}" --complete "${words[@]:1}" 2>/dev/null)
  [[ ${#COMPREPLY[@]} == 1 && ${COMPREPLY[0]} == */ ]] && compopt -o nospace 2>/dev/null
  return 0
}
complete -F _vpp vpp vppctl
