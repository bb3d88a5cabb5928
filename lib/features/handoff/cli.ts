import { flag, option, optional } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, integer, integerList, MAX_U32 } from "../../cli/values.ts";
import { HANDOFF_QUEUE_PACKETS } from "../../graph/handoff.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { scriptLine } from "../../runtime/running-config.ts";
import { UserError } from "../../text/errors.ts";
import { formatIntegerList } from "../../text/numbers.ts";
import { type HandoffSettings, WorkerHandoffs } from "./handoffs.ts";

export function handoffLine(start: string, { workers, isSymmetrical, withPorts }: HandoffSettings): string {
  return scriptLine(start, { workers: formatIntegerList(workers), symmetrical: isSymmetrical, l4: withPorts });
}

export function handoffCommands(router: Router): Command[] {
  const handoffs = router.get(WorkerHandoffs);
  const log = router.log.logger("handoff");
  const fixedQueues = `has no effect here, where each queue holds ${HANDOFF_QUEUE_PACKETS} packets`;
  return [
    command("set interface handoff", {
      summary: "Spread the packets of an interface over workers, by a hash of their addresses.",
      args: {
        owner: router.get(Interfaces).value,
        workers: option("workers", integerList, "the workers, from 0"),
        symmetry: optional(
          choice({ symmetrical: "both directions of a flow reach one worker", asymmetrical: "they need not" }),
        ),
        withPorts: flag("l4", "hash the TCP and UDP ports too"),
        queueFrames: option("fq-nelts", integer(1, MAX_U32), fixedQueues),
        disable: flag("disable", "stop handing packets off"),
      },
      run({ owner, workers, symmetry, withPorts, queueFrames, disable }) {
        if (disable) handoffs.disable(owner);
        else if (workers) handoffs.enable(owner, { workers, isSymmetrical: symmetry === "symmetrical", withPorts });
        else throw new UserError("missing the workers", "give them as in `workers 0-1'");
        if (queueFrames !== undefined) log("notice", `fq-nelts ${fixedQueues}`);
      },
    }),
    show("show interface handoff", {
      summary: "Show the interfaces whose packets are spread over workers.",
      isExtension: true,
      data: () => handoffs.all().map(([{ name }, settings]) => ({ name, ...settings })),
      text: (rows) => rows.map((row) => handoffLine(`${row.name}:`, row)),
    }),
  ];
}
