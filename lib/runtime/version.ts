import manifest from "../../package.json" with { type: "json" };

export const VERSION: string = manifest.version;
/** The release of FD.io VPP whose syntax and layouts this router follows. */
export const VPP_RELEASE = "26.06";
