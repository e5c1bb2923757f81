const [MAJOR, MINOR] = process.versions.node.split('.').map(Number);
const [UV_MAJOR, UV_MINOR] = String(process.versions.uv).split('.').map(Number);

/** Whether the running Node has a change that came with these releases, oldest line first, and is in all later lines. */
function since(...releases: [major: number, minor: number][]): boolean {
  const [lastLine] = releases[releases.length - 1];
  return MAJOR > lastLine || releases.some(([major, minor]) => MAJOR === major && MINOR >= minor);
}

/**
 * Where Node's versions give different answers to one call, what the running one does. A call that an older Node takes
 * and a newer one refuses does not belong here: programs that were written for a volume rely on its being taken.
 */
export const NODE = {
  /** `utimes` sets nanoseconds rather than microseconds. */
  setsNanoseconds: UV_MAJOR > 1 || UV_MINOR >= 52,
  /** `utimes` leaves a time as it is when it is given an invalid Date. */
  skipsInvalidTimes: UV_MAJOR > 1 || UV_MINOR >= 51,
  /** `copyFile` gives the copy the source's owner and access time, and if it is empty its modification time. */
  copiesOwner: UV_MAJOR > 1 || UV_MINOR >= 49,
  /** With `throwIfNoEntry: false`, `stat` takes a file on the way for absence. */
  statForgivesNotFolder: since([22, 15], [23, 9]),
  /** The callback and promise forms of `stat` know `throwIfNoEntry`. */
  asyncStatMayFindNothing: since([24, 15], [25, 7]),
  /** A recursive `readdir` enters symlinks to folders with `withFileTypes` too. */
  direntsFollowSymlinks: since([22, 0]),
  /** Below the top, a recursive `readdir` in Buffers gives a `parentPath` as a Buffer too. */
  keepsBufferParents: since([26, 8]),
  /** With `force` and `recursive`, `rmSync` takes a file on the way for absence. */
  rmSyncForgivesNotFolder: since([23, 0]),
  /** `rmdir` looks at no option but `recursive`, which it says is gone. */
  rmdirHasNoOptions: since([25, 0]),
  /** `realpath` follows a symlink before it applies a `..` after it. */
  realpathFollowsFirst: since([26, 14]),
  /** `symlink` has the usual code for a bad type. */
  symlinkTypeIsChoice: since([23, 0]),
  /** `truncate` takes no descriptor, so a bad one is a bad path. */
  truncatesOnlyPaths: since([24, 0]),
  /** `existsSync` warns of an argument that is no path. */
  warnsOfBadExists: since([24, 0]),
  /** `dir.read()` on a closed `Dir` rejects rather than throws. */
  closedDirRejects: since([22, 17], [24, 1]),
  /** `cpSync` checks its paths before it makes any folder, and follows symlinks to see whether they are the same. */
  cpSyncChecksFirst: since([22, 6]),
  /** `cp` replaces a symlink to a file with an equal one. */
  cpReplacesEqualLinks: since([24, 2]),
  /** `preserveTimestamps` covers folders. */
  cpKeepsFolderTimes: since([24, 22], [26, 9]),
  /** `mkstemp` is there, and named in the warning about templates. */
  hasMkstemp: since([26, 14]),
};
