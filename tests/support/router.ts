/** The test router lives in lib/, since plugins' tests use it too. */
export { ManualClock } from "../../lib/app/testing/clock.ts";
export { closeTestRouters, TestRouter, testRouter } from "../../lib/app/testing/router.ts";
