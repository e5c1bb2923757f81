import { Volume } from '../epfs/index.js';
import { engineOf } from '../epfs/volume.js';
import { errorCode } from '../errors.js';
import { enforce } from './invariant-error.js';
import type { Machine, SimNode } from './machine.js';
import { digestTree } from './tree-digest.js';
import { VirtualClock } from './virtual-clock.js';

/** Judges one node's container, which is open read-only, and throws or returns false if it is wrong. */
export type Invariant = (volume: Volume, node: SimNode) => unknown;

/** What a disk held when it was last read. Nothing is known of a tree that bit rot has hit. */
interface Sighting {
  diskVersion: number;
  tree: string | undefined;
}

/** Holds the nodes to the invariants. It reads copies of their disks, so looking never changes the run. */
export class Referee {
  readonly invariants = new Map<string, Invariant>([['container', passesCheck]]);
  readonly #seed: number;
  readonly #when: () => string;
  /** The trees that nodes have committed by changes of their own. */
  readonly #committed = new Set<string | undefined>();
  readonly #sightings = new Map<Machine, Sighting>();
  readonly #checkedVersions = new Map<Machine, number>();

  constructor(seed: number, when: () => string) {
    this.#seed = seed;
    this.#when = when;
  }

  /** Throws an `InvariantError` if `check` throws or returns false. */
  enforce(invariant: string, machine: Machine, check: () => unknown): void {
    enforce({ invariant, node: machine.name, seed: this.#seed, when: this.#when() }, check);
  }

  /** The digest of the tree on a node's disk. Each new one is judged, so call this after every step. */
  observe(machine: Machine): string | undefined {
    const known = this.#sightings.get(machine);
    if (known?.diskVersion === machine.diskVersion) return known.tree;
    let tree: string | undefined;
    let revision = '';
    this.#inspect('container', machine, (volume: Volume): void => {
      revision = engineOf(volume).store.revision;
      tree = digestTree(volume);
    });
    this.#sightings.set(machine, { diskVersion: machine.diskVersion, tree });
    if (machine.edited && !machine.rotted) this.#committed.add(tree);
    this.enforce('durable', machine, (): void => {
      if (machine.superseded.has(revision) && !machine.rotted) throw new Error('an acknowledged commit is lost');
    });
    this.enforce('committed', machine, (): void => {
      if (tree && !this.#committed.has(tree)) throw new Error(`its tree, ${tree}, is not one that was ever committed`);
    });
    return tree;
  }

  /** Runs every invariant on a node. The container's own check is skipped while its disk stays the same. */
  check(machine: Machine): void {
    const unchanged = this.#checkedVersions.get(machine) === machine.diskVersion;
    for (const [name, invariant] of this.invariants) {
      if (invariant === passesCheck && (unchanged || machine.rotted)) continue;
      this.#inspect(name, machine, (volume: Volume): unknown => invariant(volume, machine));
    }
    this.#checkedVersions.set(machine, machine.diskVersion);
  }

  /** A rotted disk may refuse to be read, but must not give wrong answers. */
  #inspect(invariant: string, machine: Machine, look: (volume: Volume) => unknown): void {
    this.enforce(invariant, machine, (): unknown => {
      let volume: Volume | undefined;
      try {
        volume = Volume.open(machine.device.copy(0), { readOnly: true, clock: new VirtualClock() });
        return look(volume);
      } catch (error) {
        if (machine.rotted && errorCode(error) === 'ECORRUPT') return true;
        throw error;
      } finally {
        volume?.close();
      }
    });
  }
}

function passesCheck(volume: Volume): void {
  const { ok, problems } = volume.check();
  if (!ok) throw new Error(problems.slice(0, 3).join('; '));
}
