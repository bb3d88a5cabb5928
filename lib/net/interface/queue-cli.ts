/** Commands for the placement and mode of receive queues, in VPP's current and older spelling. */
import { flag, option, required } from "../../cli/args.ts";
import { type Command, command, show } from "../../cli/command.ts";
import { choice, integer } from "../../cli/values.ts";
import { MAX_THREADS, MAX_WATCHES } from "../../graph/limits.ts";
import { threadName } from "../../graph/placement.ts";
import type { Router } from "../../runtime/router.ts";
import { placeOf } from "../../system/cpu.ts";
import { UserError } from "../../text/errors.ts";
import type { Interface } from "./interface.ts";
import { Interfaces } from "./interfaces.ts";
import { RxQueues } from "./rx-queues.ts";

interface ThreadQueues {
  readonly thread: number;
  readonly name: string;
  readonly lcore: number;
  readonly queues: readonly { node: string; interface: string; queue: number; mode: string }[];
}

function placement(router: Router): ThreadQueues[] {
  const byThread = Map.groupBy(router.get(RxQueues).all(), ({ thread }) => thread);
  return [...byThread]
    .sort(([a], [b]) => a - b)
    .map(([thread, queues]) => ({
      thread,
      name: threadName(thread, router.graph),
      lcore: placeOf(router.host.threadId(thread)).lcore,
      queues: queues.map(({ node, owner, number, mode }) => ({
        node: node.name,
        interface: owner.name,
        queue: number,
        mode,
      })),
    }));
}

function* placementLines(threads: readonly ThreadQueues[]): Generator<string> {
  for (const { thread, name, queues } of threads) {
    yield `Thread ${thread} (${name}):`;
    for (const [node, own] of Map.groupBy(queues, ({ node }) => node)) {
      yield ` node ${node}:`;
      for (const each of own) yield `    ${each.interface} queue ${each.queue} (${each.mode})`;
    }
  }
}

export function queueCommands(router: Router): Command[] {
  const queues = router.get(RxQueues);
  const target = router.get(Interfaces).value;
  const queue = option("queue", integer(0, MAX_WATCHES), "the number of the receive queue");
  const thread = integer(0, MAX_THREADS);
  const move = (owner: Interface, number: number, to: number): void =>
    queues.change(queues.select(owner, number)[0], { thread: to });
  return [
    show("show interface rx-placement", {
      summary: "Show which thread serves each receive queue, and in which mode.",
      data: () => placement(router),
      text: placementLines,
    }),
    show("show interface placement", {
      summary: "Show which thread and core serve each receive queue.",
      aliases: ["show dpdk interface placement"],
      data: () => placement(router),
      text: (threads) =>
        threads.flatMap(({ thread, name, lcore, queues }) => [
          `Thread ${thread} (${name} at lcore ${lcore}):`,
          ...queues.map((each) => ` ${each.interface} queue ${each.queue}`),
        ]),
    }),
    command("set interface rx-placement", {
      summary: "Move a receive queue, by default the first, to a worker or to the main thread.",
      args: {
        target,
        queue,
        worker: option("worker", thread, "a worker, from 0"),
        main: flag("main", "the main thread"),
      },
      run({ target, queue = 0, worker, main }) {
        if (main === (worker !== undefined)) throw new UserError("give either `worker <n>' or `main'");
        move(target, queue, worker === undefined ? 0 : worker + 1);
      },
    }),
    command("set interface placement", {
      summary: "Move a receive queue, by default the first, to a thread.",
      aliases: ["set dpdk interface placement"],
      args: { target, queue, thread: required(option("thread", thread, "an ID from `show threads'")) },
      run: ({ target, queue = 0, thread }) => move(target, queue, thread),
    }),
    command("set interface rx-mode", {
      summary: "Choose how a thread learns of packets on one receive queue, or on all of an interface.",
      args: {
        target,
        queue,
        mode: choice({
          polling: "look all the time, and never sleep",
          interrupt: "sleep until the kernel reports packets",
          adaptive: "poll under load, and sleep when idle",
        }),
      },
      run({ target, queue, mode }) {
        for (const each of queues.select(target, queue)) queues.change(each, { mode });
      },
    }),
  ];
}
