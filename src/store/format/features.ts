/**
 * The incompatible feature flags, as bits of the header. A release that does not know one refuses the container. Each is
 * set when its feature is first used, and every copy carries it.
 */
export const Feature = {
  /** A volume has extended attributes. */
  attributes: 1 << 8,
  /** A volume has FIFOs, sockets or device nodes. */
  specialFiles: 1 << 9,
} as const;

/** All of them. */
export const KNOWN_FEATURES: number = Object.values(Feature).reduce((all: number, each) => all | each, 0);

/** The read-only compatible feature flags. A release that does not know one reads the container, and refuses to write. */
export const ReadOnlyFeature = {
  /** A snapshot is the base of forks, so its blocks must stay where they are. */
  hasForks: 1 << 8,
} as const;
