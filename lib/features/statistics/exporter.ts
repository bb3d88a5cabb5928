/** The HTTP endpoint that Prometheus scrapes. */
import { prometheusLines } from "../../api/stats/prometheus.ts";
import { defineSection } from "../../config/section.ts";
import type { Router } from "../../runtime/router.ts";
import { messageOf, UserError } from "../../text/errors.ts";
import { inChunks } from "../../text/format.ts";
import { formatAddress, type IpAddress, literalPrefix, parseAddress } from "../../wire/address.ts";

export interface Endpoint {
  readonly address: IpAddress;
  readonly port: number;
}

/** The port is that of VPP's own exporter. */
export const DEFAULT_ENDPOINT: Endpoint = { address: literalPrefix("127.0.0.1/32"), port: 9482 };

export const exporterSection = defineSection({
  name: "prometheus",
  defaults: () => ({ ...DEFAULT_ENDPOINT, isOn: false }),
  keys: {
    enable: (settings) => {
      settings.isOn = true;
    },
    address: (settings, values) => {
      settings.address = values.parsed("an IP address", parseAddress);
    },
    port: (settings, values) => {
      settings.port = values.integer(1, 0xffff);
    },
  },
});

export function urlOf({ address, port }: Endpoint): string {
  return `http://${address.family === 6 ? `[${formatAddress(address)}]` : formatAddress(address)}:${port}/metrics`;
}

export class Exporter {
  /** Undefined while it is off. */
  endpoint: Endpoint | undefined;
  private readonly router: Router;
  private server: Bun.Server<undefined> | undefined;

  constructor(router: Router) {
    this.router = router;
    router.onStop(() => this.disable());
  }

  enable(endpoint: Endpoint): void {
    if (this.endpoint && urlOf(this.endpoint) === urlOf(endpoint)) return;
    if (this.endpoint) throw new UserError(`it listens at ${urlOf(this.endpoint)} already`, "disable it first");
    try {
      if (!this.router.isDryRun) this.server = this.listen(endpoint);
    } catch (error) {
      throw new UserError(`cannot listen at ${urlOf(endpoint)}: ${messageOf(error)}`);
    }
    this.endpoint = endpoint;
  }

  disable(): void {
    void this.server?.stop(true);
    this.server = undefined;
    this.endpoint = undefined;
  }

  private listen({ address, port }: Endpoint): Bun.Server<undefined> {
    const headers = { "Content-Type": "text/plain; version=0.0.4; charset=utf-8" };
    return Bun.serve({
      hostname: formatAddress(address),
      port,
      development: false,
      maxRequestBodySize: 1,
      routes: { "/metrics": { GET: () => new Response(this.page(), { headers }) } },
      fetch: () => new Response("the statistics are at /metrics\n", { status: 404 }),
    });
  }

  /** It is made as fast as the client reads it, in pieces between which other work gets its turn. */
  private async *page(): AsyncGenerator<string> {
    for (const chunk of inChunks(prometheusLines(this.router.statistics))) {
      yield chunk;
      await new Promise(setImmediate);
      if (!this.server) return;
    }
  }
}
