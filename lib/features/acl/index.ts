import { Interfaces } from "../../net/interface/interfaces.ts";
import { defineFeature } from "../../runtime/feature.ts";
import { Acls } from "./acls.ts";
import { serveAclMessages } from "./api.ts";
import { aclCommands, sessionCommands } from "./cli.ts";
import { aclLines, sessionLines } from "./config.ts";
import { filterNodes, whitelistNodes } from "./nodes.ts";
import { Sessions } from "./sessions.ts";
import { aclShowCommands, sessionShowCommand } from "./show.ts";
import { aclSection, aclTables } from "./tables.ts";
import { Whitelists } from "./whitelists.ts";

export const aclFeature = defineFeature({
  name: "acl",
  description: "Access lists, with sessions for replies",
  isOptional: true,
  runsAfter: ["l2", "ip"],
  sections: [aclSection],
  tables: [aclTables],
  nodes: [...filterNodes.input, ...filterNodes.output, ...Object.values(whitelistNodes)],
  init(router) {
    const interfaces = router.get(Interfaces);
    const sessions = router.provide(new Sessions(router));
    const acls = router.provide(new Acls(router, sessions));
    const whitelists = new Whitelists(router);
    router.cli.add([
      ...aclCommands(interfaces, acls, whitelists),
      ...sessionCommands(sessions),
      ...aclShowCommands(interfaces, acls, whitelists),
      sessionShowCommand(interfaces, sessions),
    ]);
    router.runningConfig.add("features", () => sessionLines(sessions));
    router.runningConfig.add("features", () => aclLines(interfaces, acls, whitelists));
    router.statistics.add({
      revision: () => acls.revision,
      entries: () =>
        acls.all().map((acl) => ({
          kind: "combined",
          name: `/acl/${acl.index}/matches`,
          length: () => acl.rules.length,
          rows: () => acl.compiled.hits,
        })),
    });
    serveAclMessages(router, acls, sessions, whitelists);
  },
});
