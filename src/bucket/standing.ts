// How a container stands to its backup, for `epfs versions --file`.
import type { Secret } from '../store/index.js';
import { descendsFrom, type Header } from '../store/upkeep/blocks/index.js';
import { addressOf } from './address.js';
import { openContainer } from './container.js';
import { describeVersion, type KnownHead, newestOf, readHead } from './layout/head.js';
import { VersionReader } from './layout/version-reader.js';
import { openObjects } from './open-objects.js';
import type { Version } from './options.js';
import { whyNoDescendant } from './pusher.js';

/** What {@link standingOf} finds. */
export interface Standing {
  /** `behind`: the bucket has all of the container, and more. `diverged`: neither is known to descend from the other. */
  state: 'pushed' | 'unpushed' | 'behind' | 'diverged';
  /** Whether the container may have commits that the newest version lacks. */
  unpushed: boolean;
  /** How many, if that is known. */
  commits: number | null;
  /** Null if nothing has been pushed. */
  newest: Version | null;
  /** Why the two have diverged. */
  reason?: string;
}

const POLL_MS = 500;

/** Whether the last commit that a container has at this call is in the bucket, or gets there within `waitMs`. */
export async function standingOf(file: string, url: string, waitMs: number, secret: Secret): Promise<Standing> {
  const objects = openObjects(addressOf(url, {}), {});
  const { monotonicMs, wait } = objects.surroundings;
  const [asked, endMs] = [lastCommitOf(file, secret), monotonicMs() + waitMs];
  for (let head: KnownHead | undefined; ; await wait(POLL_MS)) {
    head = await readHead(objects, head);
    const pushed = head && (await VersionReader.of(objects, head, newestOf(head))).header;
    // Read after the bucket, since a follower may have pushed later commits of this very file.
    const found = compare(asked, pushed, lastCommitOf(file, secret));
    if (found.unpushed && monotonicMs() < endMs) continue;
    return { ...found, newest: head ? describeVersion(newestOf(head)) : null };
  }
}

function compare(asked: Header, pushed: Header | undefined, present: Header): Omit<Standing, 'newest'> {
  if (!pushed) return { state: 'unpushed', unpushed: true, commits: null };
  if (descendsFrom(present, pushed)) {
    const isWaiting = pushed.commit < (descendsFrom(present, asked) ? asked : present).commit;
    if (isWaiting) return { state: 'unpushed', unpushed: true, commits: present.commit - pushed.commit };
    return { state: 'pushed', unpushed: false, commits: 0 };
  }
  if (descendsFrom(pushed, present)) return { state: 'behind', unpushed: false, commits: 0 };
  return { state: 'diverged', unpushed: true, commits: null, reason: whyNoDescendant(present, pushed) };
}

function lastCommitOf(file: string, secret: Secret): Header {
  const engine = openContainer(file, secret);
  try {
    return engine.storedCommit().header;
  } finally {
    engine.close();
  }
}
