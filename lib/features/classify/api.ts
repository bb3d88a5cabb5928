import { ApiError, refuseUnsupported } from "../../api/errors.ts";
import { NO_INDEX } from "../../api/scalars.ts";
import type { Values } from "../../api/type.ts";
import { Interfaces } from "../../net/interface/interfaces.ts";
import type { Router } from "../../runtime/router.ts";
import { UserError } from "../../text/errors.ts";
import type { Direction } from "../l2/index.ts";
import { KINDS } from "./acl-nodes.ts";
import type { AclTable, AclTables } from "./acl-tables.ts";
import { Classifier } from "./classifier.ts";
import { type aclFields, classifyMessages } from "./messages.ts";
import { hexPattern, type Pattern } from "./pattern.ts";
import { type ClassifyTable, VECTOR_BYTES } from "./table.ts";

const DENY = 0;
const FIB_FAMILIES = { SET_IP4_FIB_INDEX: 4, SET_IP6_FIB_INDEX: 6 } as const;

/** Other next indices name nodes of VPP's own graph. */
export function isDeny(nextIndex: number): boolean {
  refuseUnsupported({
    [`a next index other than ${DENY} (deny) and ~0 (permit)`]: nextIndex !== DENY && nextIndex !== NO_INDEX,
  });
  return nextIndex === DENY;
}

function patternOf(bytes: readonly number[], vectors: number): Pattern {
  if (bytes.length === vectors * VECTOR_BYTES) return hexPattern(Uint8Array.from(bytes));
  throw new UserError(`${vectors} vectors take ${vectors * VECTOR_BYTES} bytes, and not ${bytes.length}`);
}

export function serveClassifyMessages(router: Router, tables: AclTables): void {
  const [interfaces, classifier] = [router.get(Interfaces), router.get(Classifier)];
  const oneOrNone = (index: number): AclTable | undefined => (index === NO_INDEX ? undefined : tables.require(index));
  const anyTable = (index: number): ClassifyTable => classifier.at(index) ?? tables.require(index).table;
  const setApplied = (direction: Direction) => (request: Values<typeof aclFields>) => {
    const chosen = Object.fromEntries(KINDS.map((kind) => [kind, oneOrNone(request[`${kind}_table_index`])]));
    tables.setApplied(interfaces.require(request.sw_if_index), direction, chosen, request.is_add);
  };

  function create(request: Values<typeof classifyMessages.classify_add_del_table.fields>): AclTable {
    const deniesMiss = isDeny(request.miss_next_index);
    const created = tables.create({
      mask: patternOf(request.mask, request.match_n_vectors),
      skip: request.skip_n_vectors,
      matchVectors: request.match_n_vectors,
      buckets: request.nbuckets,
      memoryBytes: request.memory_size,
      isFromCurrent: request.current_data_flag !== 0,
      shift: request.current_data_offset,
    });
    created.table.deniesMiss = deniesMiss;
    return created;
  }

  router.api.serve(classifyMessages, {
    classify_add_del_table(request) {
      if (!request.is_add) {
        tables.delete(tables.require(request.table_index), request.del_chain);
        return { new_table_index: NO_INDEX, skip_n_vectors: NO_INDEX, match_n_vectors: NO_INDEX };
      }
      const next = oneOrNone(request.next_table_index);
      const target = oneOrNone(request.table_index) ?? create(request);
      tables.link(target, next);
      const { index, vectors } = target.table;
      return { new_table_index: index, skip_n_vectors: vectors.skip, match_n_vectors: vectors.match };
    },
    classify_add_del_session({
      is_add,
      table_index,
      hit_next_index,
      opaque_index,
      advance,
      action,
      metadata,
      match: bytes,
    }) {
      const target = tables.require(table_index);
      const match = patternOf(bytes, target.table.vectors.skip + target.table.vectors.match);
      if (!is_add) return tables.deleteSession(target, match);
      refuseUnsupported({ advance: advance !== 0, "the action SET_METADATA": action === "SET_METADATA" });
      const fib =
        action === "NONE" || action === "SET_METADATA" ? undefined : { family: FIB_FAMILIES[action], id: metadata };
      if (fib?.id === NO_INDEX) throw new ApiError("NO_SUCH_FIB", "~0 is no table's ID");
      tables.addSession(target, { match, isDenied: isDeny(hit_next_index), opaque: opaque_index, fib });
    },
    input_acl_set_interface: setApplied("input"),
    output_acl_set_interface: setApplied("output"),
    classify_table_ids: () => ({ ids: classifier.all().map(({ index }) => index) }),
    classify_table_by_interface({ sw_if_index }) {
      const applied = tables.appliedTo(interfaces.require(sw_if_index), "input");
      const [ip4_table_id, ip6_table_id, l2_table_id] = KINDS.map((kind) => applied[kind]?.table.index ?? NO_INDEX);
      return { sw_if_index, l2_table_id, ip4_table_id, ip6_table_id };
    },
    classify_table_info({ table_id }) {
      const table = anyTable(table_id);
      return {
        table_id,
        nbuckets: table.buckets,
        match_n_vectors: table.vectors.match,
        skip_n_vectors: table.vectors.skip,
        active_sessions: table.size,
        next_table_index: table.next?.index ?? NO_INDEX,
        miss_next_index: table.deniesMiss ? DENY : NO_INDEX,
        mask: [...table.inVectors(table.mask)],
      };
    },
    classify_session_dump({ table_id }) {
      const table = anyTable(table_id);
      return table.rules().map(({ match }) => {
        const { isDenied = true, opaque = 0 } = tables.sessionOf(table, match) ?? {};
        return {
          table_id,
          hit_next_index: isDenied ? DENY : NO_INDEX,
          opaque_index: opaque,
          match: [...table.inVectors(match)],
        };
      });
    },
  });
}
