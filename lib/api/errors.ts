import { UserError } from "../text/errors.ts";

/** The return values that this router gives, with VPP's names and numbers. */
export const RETVALS = {
  UNSPECIFIED: -1,
  INVALID_SW_IF_INDEX: -2,
  NO_SUCH_FIB: -3,
  NO_SUCH_ENTRY: -6,
  INVALID_VALUE: -7,
  UNIMPLEMENTED: -9,
  SYSCALL_ERROR_1: -11,
  NO_PATHS_IN_ROUTE: -52,
  INVALID_VLAN: -55,
  ADDRESS_NOT_FOUND_FOR_INTERFACE: -60,
  IP6_NOT_ENABLED: -62,
  NO_SUCH_NODE: -63,
  NO_SUCH_TABLE: -65,
  SUBIF_ALREADY_EXISTS: -68,
  INVALID_VLAN_TAG_COUNT: -72,
  INVALID_ARGUMENT: -73,
  UNEXPECTED_INTF_STATE: -74,
  IF_ALREADY_EXISTS: -79,
  VALUE_EXIST: -81,
  INVALID_WORKER: -89,
  ADDRESS_IN_USE: -105,
  ADDRESS_FOUND_FOR_INTERFACE: -114,
  ENTRY_ALREADY_EXISTS: -116,
  BD_ALREADY_EXISTS: -119,
  BD_IN_USE: -120,
  BD_NOT_MODIFIABLE: -121,
  BD_ID_EXCEED_MAX: -122,
  NO_NAME_SERVERS: -134,
  NAME_SERVER_NOT_FOUND: -135,
  NAME_RESOLUTION_NOT_ENABLED: -136,
  NAME_SERVER_NO_SUCH_NAME: -138,
  NAME_SERVER_NO_ADDRESSES: -139,
  NAME_SERVER_NEXT_SERVER: -140,
  ACL_IN_USE_INBOUND: -142,
  ACL_IN_USE_OUTBOUND: -143,
  INSTANCE_IN_USE: -147,
  NON_ETHERNET: -151,
  BD_ALREADY_HAS_BVI: -152,
  INVALID_ALGORITHM: -154,
  KEY_LENGTH: -156,
  BUG: -168,
  INVALID_PREFIX_LENGTH: -171,
} as const;
export type Retval = keyof typeof RETVALS;

/** A refusal with a return value of its own. Any other `UserError` reaches a program as INVALID_VALUE. */
export class ApiError extends UserError {
  readonly retval: number;

  constructor(retval: Retval | number, message: string, hint?: string) {
    super(message, hint);
    this.retval = typeof retval === "number" ? retval : RETVALS[retval];
  }
}

/** The bytes of a message do not hold what its declaration says. */
export class MalformedMessage extends UserError {}

/** Refuses a request that asks for something which VPP has and this router does not. */
export function refuseUnsupported(isAskedFor: Readonly<Record<string, boolean>>): void {
  for (const what in isAskedFor) {
    if (isAskedFor[what]) throw new ApiError("UNIMPLEMENTED", `${what} is not supported`);
  }
}

export function retvalName(retval: number): string | undefined {
  return Object.entries(RETVALS).find(([, value]) => value === retval)?.[0];
}
