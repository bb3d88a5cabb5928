import { request } from "../../api/declare.ts";
import { enumeration, fixedString, u8 } from "../../api/scalars.ts";

const operationClass = enumeration("crypto_op_class_type", {
  base: u8,
  prefix: "CRYPTO_API_OP_",
  members: { SIMPLE: 0, CHAINED: 1, BOTH: 2 },
});

export const cryptoMessages = {
  crypto_set_handler: request("Choose the engine that does an algorithm.", {
    alg_name: fixedString(32),
    engine: fixedString(16),
    oct: operationClass,
    is_async: u8,
  }),
};
