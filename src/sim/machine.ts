import { Volume, type VolumeOptions } from '../epfs/index.js';
import { engineOf } from '../epfs/volume.js';
import { WhioError } from '../errors.js';
import type { FaultPoints } from './fault-points.js';
import type { Random } from './random.js';
import { type DeviceCall, SimDevice, type SimDeviceOptions } from './sim-device.js';
import type { VirtualClock } from './virtual-clock.js';

/** One computer of a simulation: a disk, and a process that has a volume open on it. */
export interface SimNode {
  /** The name that it was added under. */
  readonly name: string;
  /** Its disk. Each crash puts a new object here. */
  readonly device: SimDevice;
  /** Cuts the power. The node starts again within 100 ms. */
  powerCut(): void;
  /** Ends the process, but keeps its unsynced writes. The node starts again within 100 ms. */
  kill(): void;
  /** Replaces its container with a new, empty one. */
  wipe(): void;
}

/** Options of {@link Simulator.addNode}. */
export interface SimNodeOptions {
  /** The nodes that it mirrors: at each poll, one of them by chance. Default: none, which makes it a primary. */
  sources?: readonly string[];
  /** The time between polls. Default 1000. */
  pollMs?: number;
  /** How the node's disk tears writes, and when it is full. */
  device?: Pick<SimDeviceOptions, 'sectorSize' | 'garble' | 'maxSize'>;
  /** How the node opens its volume. */
  volume?: Pick<VolumeOptions, 'maxSize' | 'cacheSize' | 'compress'>;
}

/** What the machines of one simulation share. */
export interface Surroundings {
  clock: VirtualClock;
  faults: FaultPoints;
  note(machine: Machine, event: string): void;
  /** Runs `work`, and counts it as an error if it fails. */
  attempt(machine: Machine, what: string, work: () => void): void;
}

const MAX_RESTART_MS = 100;
const MAX_REPAIR_MS = 2000;

/** A node's life: it crashes, restarts, rots and is repaired. */
export class Machine implements SimNode {
  readonly name: string;
  /** Whether it has changes of its own since it last copied another node. */
  edited = true;
  /** Grows whenever the bytes on the disk may have changed. */
  diskVersion = 0;
  /** The commits that a later one has durably replaced, and that so must never be seen again. */
  readonly superseded = new Set<string>();
  readonly #hardware: SimNodeOptions;
  readonly #world: Surroundings;
  readonly #random: Random;
  #device!: SimDevice;
  #volume: Volume | undefined;
  #revision = '';
  /** The disk as it was before its bit rot. */
  #backup: SimDevice | undefined;
  #crashed = false;
  #callFailed = false;
  #cancelTimer: (() => void) | undefined;

  constructor(name: string, hardware: SimNodeOptions, world: Surroundings, random: Random) {
    this.name = name;
    this.#hardware = hardware;
    this.#world = world;
    this.#random = random;
    this.#insert(this.#newDisk());
    this.#start();
  }

  get device(): SimDevice {
    return this.#device;
  }

  /** Whether its disk has a flipped bit that is not yet repaired. */
  get rotted(): boolean {
    return this.#backup !== undefined;
  }

  /** The open volume. Throws while the node is down. */
  get volume(): Volume {
    if (!this.#volume || this.#crashed) throw new WhioError('EHOSTDOWN', `${this.name} is down`);
    return this.#volume;
  }

  powerCut(): void {
    this.#crash('power cut', this.#device.powerCut());
  }

  kill(): void {
    this.#crash('process killed', this.#device.kill());
  }

  wipe(): void {
    this.#replaceDisk('disk wiped', this.#newDisk());
    this.edited = true;
  }

  /** Call after each step, when no call on the volume is under way: deals with what befell the node. */
  settle(): void {
    if (this.#callFailed && !this.#crashed) this.#stopIfBroken();
    this.#callFailed = false;
    this.#device.maxSize = this.#hardware.device?.maxSize;
    if (this.#volume && !this.#crashed) this.#noteCommit(engineOf(this.#volume).store.revision);
    if (this.#crashed) this.#restartLater();
  }

  /**
   * Maybe flips a bit, and later puts a backup in the disk's place. A node with changes of its own stays down until
   * then: nothing could tell whether a tree that it made on a damaged disk is right.
   */
  maybeRot(): void {
    if (this.rotted || !this.#world.faults.fires('disk.rot')) return;
    if (this.edited) this.kill();
    const backup = this.#device.copy();
    this.#backup = backup;
    this.diskVersion++;
    this.#world.note(this, `bit rot at ${this.#device.flipBit()}`);
    this.#world.clock.schedule(this.#random.integer(0, MAX_REPAIR_MS), (): void => {
      if (this.#backup === backup) this.#replaceDisk('disk restored from a backup', backup);
    });
  }

  /** Ends the process for good. */
  stop(): void {
    this.#cancelTimer?.();
    this.#insert(this.#device.kill());
    this.#closeVolume();
  }

  #newDisk(): SimDevice {
    const device = new SimDevice({ ...this.#hardware.device, seed: this.#random.integer(0, 2 ** 48) });
    Volume.open(device, { ...this.#hardware.volume, create: true, clock: this.#world.clock }).close();
    return device;
  }

  #insert(device: SimDevice): void {
    this.#device = device;
    this.diskVersion++;
    device.watch((call: DeviceCall): void => this.#beforeCall(call));
  }

  /** Other nodes' reads come here too. A crash in a read would leave nothing that one at the next change does not. */
  #beforeCall({ kind, position, length }: DeviceCall): void {
    const { faults } = this.#world;
    if (kind !== 'read') this.diskVersion++;
    if (kind !== 'read' && faults.fires('power.cut')) this.powerCut();
    else if (kind !== 'read' && faults.fires('process.kill')) this.kill();
    else if (faults.fires('disk.fail')) {
      this.#callFailed = true;
      this.#world.note(this, `a ${kind} fails`);
      throw new WhioError('EIO', `simulated failure of a ${kind} on ${this.name}`);
    } else if (kind !== 'read' && position + length > this.#device.size && faults.fires('disk.full')) {
      this.#world.note(this, 'disk full');
      this.#device.maxSize = this.#device.size;
    }
    if (kind !== 'read' && position + length > this.#device.maxSize) this.#callFailed = true;
  }

  #crash(event: string, next: SimDevice): void {
    this.#world.note(this, event);
    this.#crashed = true;
    this.#insert(next);
  }

  #replaceDisk(event: string, next: SimDevice): void {
    this.#device.kill();
    this.#backup = undefined;
    this.superseded.clear();
    this.#crash(event, next);
  }

  /** As a program would after an I/O error: it goes on if it still can commit, and otherwise closes and exits. */
  #stopIfBroken(): void {
    let works = false;
    this.#world.attempt(this, 'commit', (): void => {
      this.#volume?.sync();
      works = true;
    });
    if (works) return;
    this.#closeVolume();
    this.kill();
  }

  #noteCommit(revision: string): void {
    if (revision !== this.#revision) this.superseded.add(this.#revision);
    this.#revision = revision;
  }

  #restartLater(): void {
    this.#closeVolume();
    this.#crashed = false;
    this.#cancelTimer?.();
    this.#cancelTimer = this.#world.clock.schedule(this.#random.integer(1, MAX_RESTART_MS), (): void => this.#start());
  }

  #start(): void {
    if (this.rotted && this.edited) return;
    this.#world.attempt(this, 'start', (): void => {
      this.#volume = Volume.open(this.#device, { ...this.#hardware.volume, clock: this.#world.clock });
      this.#revision = engineOf(this.#volume).store.revision;
    });
    if (!this.#volume) this.#crashed = true;
  }

  #closeVolume(): void {
    const volume = this.#volume;
    this.#volume = undefined;
    try {
      volume?.close();
    } catch (error) {
      // The last commit cannot succeed on a disk that has failed or gone.
      if (!(error instanceof WhioError)) throw error;
    }
  }
}
