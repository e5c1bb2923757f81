// whio tried on itself: a primary and replicas that mirror from it and from each other, under every kind of fault.
// The tests run a few seeds of it, and `npm run soak` as many as it has time for.
import { Simulator } from 'whio/sim';

const FOLDERS = ['', '/a', '/b', '/a/c', '/many'];
const SNAPSHOTS = ['one', 'two', 'three'];
const FAULT_RATES = {
  'power.cut': 0.05,
  'process.kill': 0.05,
  'disk.fail': 0.006,
  'disk.full': 0.05,
  'disk.rot': 0.004,
};

const somePath = (random) => `${random.pick(FOLDERS)}/${random.pick(['p', 'q', 'r', 's', 'é'])}`;
const someSize = (random) => random.integer(0, random.pick([10, 1100, 1100, 9000, 70_000, 200_000]));
/** Noise, or bytes that compress. */
const someBytes = (random, size = someSize(random)) =>
  random.chance(0.5) ? random.bytes(size) : Buffer.alloc(size, random.bytes(3));

function withFile(fs, path, action) {
  const fd = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_CREAT);
  try {
    action(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Two files that are only ever changed together. */
function writePair(volume, random) {
  const bytes = someBytes(random, random.integer(0, 6000));
  volume.transaction(() => {
    volume.fs.writeFileSync('/left', bytes);
    volume.fs.writeFileSync('/right', bytes);
  });
}

function pairAgrees({ fs }) {
  const [left, right] = ['/left', '/right'].map(
    (path) => fs.readdirSync('/').includes(path.slice(1)) && fs.readFileSync(path),
  );
  return left && right ? left.equals(right) : left === right;
}

/** Changes of every kind. Many fail, for a missing file or a full volume, and that is part of the test. */
export const CHANGES = [
  writePair,
  ({ fs }, random) => fs.mkdirSync(random.pick(FOLDERS.slice(1)), { recursive: true }),
  ({ fs }, random) => fs.writeFileSync(somePath(random), someBytes(random)),
  ({ fs }, random) => fs.appendFileSync(somePath(random), someBytes(random, random.integer(1, 5000))),
  ({ fs }, random) =>
    withFile(fs, somePath(random), (fd) => {
      const bytes = someBytes(random, random.integer(1, 9000));
      fs.writeSync(fd, bytes, 0, bytes.length, someSize(random));
    }),
  ({ fs }, random) => withFile(fs, somePath(random), (fd) => fs.ftruncateSync(fd, someSize(random))),
  ({ fs }, random) => fs.renameSync(somePath(random), somePath(random)),
  ({ fs }, random) => fs.renameSync(random.pick(FOLDERS.slice(1)), random.pick(FOLDERS.slice(1))),
  ({ fs }, random) => fs.linkSync(somePath(random), somePath(random)),
  ({ fs }, random) => fs.symlinkSync(somePath(random), somePath(random)),
  ({ fs }, random) => fs.chmodSync(somePath(random), random.pick([0o600, 0o644, 0o755])),
  // Other bytes of the same size and time.
  ({ fs }, random) => {
    const path = somePath(random);
    fs.writeFileSync(path, someBytes(random, 2000));
    fs.utimesSync(path, 1, 1);
  },
  // Enough names for a tree of several pages.
  ({ fs }, random) => {
    fs.mkdirSync('/many', { recursive: true });
    for (let count = random.integer(1, 40); count > 0; count--) {
      const path = `/many/${String(random.integer(0, 80)).padEnd(60, '-')}`;
      if (random.chance(0.3)) fs.rmSync(path, { force: true });
      else fs.writeFileSync(path, someBytes(random, random.integer(0, 1500)));
    }
  },
  // A file that stays open without a name.
  ({ fs }, random) => {
    const path = somePath(random);
    fs.openSync(path, 'r');
    fs.unlinkSync(path);
  },
  (volume, random) =>
    volume.transaction(() => {
      volume.fs.writeFileSync('/left', someBytes(random));
      volume.fs.unlinkSync('/missing, so that this is rolled back');
    }),
  (volume, random) =>
    volume[random.pick(['createSnapshot', 'restoreSnapshot', 'deleteSnapshot'])](random.pick(SNAPSHOTS)),
  (volume) => volume.sync(),
];

function addNodes(simulator) {
  const { random } = simulator;
  const names = ['primary', 'r1', 'r2', 'r3', 'r4'].slice(0, random.integer(4, 5));
  return names.map((name, index) => {
    const others = names.filter((other) => other !== name);
    // The node before it always is a source, so that a chain leads to the primary.
    const sources = index === 0 ? [] : [names[index - 1], ...others.filter(() => random.chance(0.3))];
    return simulator.addNode(name, {
      sources,
      pollMs: random.integer(300, 2000),
      device: { garble: random.chance(0.5), sectorSize: random.pick([512, 4096]) },
      volume: {
        compress: random.chance(0.3),
        cacheSize: random.pick([undefined, 64 * 1024]),
        maxSize: index === 0 && random.chance(0.3) ? 1024 * 1024 : undefined,
      },
    });
  });
}

/** Each seed has its own mix: with all faults on at once, little else would happen. */
function startFaults({ random, faults, network }) {
  const scaled = (rate) => random.pick([0, rate / 10, rate]);
  for (const [name, rate] of Object.entries(FAULT_RATES)) faults.set(name, scaled(rate));
  network.dropRate = scaled(0.03);
  network.truncateRate = scaled(0.03);
}

function scheduleEvent(simulator, nodes, timeMs, replicaShare) {
  const { random, network } = simulator;
  const [node, other] = random.shuffle(nodes);
  const writer = random.chance(replicaShare) ? node.name : 'primary';
  const roll = random.integer(0, 99);
  if (roll < 10) simulator.scheduleWrite(timeMs, writer, somePath(random), someBytes(random));
  else if (roll < 15) simulator.scheduleDelete(timeMs, writer, random.pick([somePath(random), '/a', '/many']));
  else if (roll < 75) simulator.scheduleChange(timeMs, writer, (volume) => random.pick(CHANGES)(volume, random));
  else if (roll < 85 && node.name !== 'primary') simulator.scheduleSync(timeMs, node.name, other.name);
  else if (roll < 89) simulator.schedule(timeMs, () => network.partition(node.name, other.name));
  else if (roll < 95) simulator.schedule(timeMs, () => network.heal(node.name, other.name));
  else if (roll < 99) simulator.schedule(timeMs, () => node.powerCut());
  else simulator.schedule(timeMs, () => node.wipe());
}

/** Runs one seed to its end, and returns the counts. `options` go to the Simulator. */
export function runCluster(seed, { events = 200, ...options } = {}) {
  const simulator = new Simulator({ seed, latencyMs: seed % 2 ? 0 : 600, ...options });
  try {
    const nodes = addNodes(simulator);
    simulator.addInvariant('transactions are whole', pairAgrees);
    startFaults(simulator);
    const calmMs = events * 100;
    // Where only the primary is written to, the invariant `committed` admits no tree but the primary's.
    const replicaShare = simulator.random.pick([0, 0.15]);
    for (let count = 0; count < events; count++) {
      scheduleEvent(simulator, nodes, simulator.random.integer(0, calmMs), replicaShare);
    }
    simulator.runUntil(calmMs);

    simulator.faults.clear();
    simulator.network.healAll();
    simulator.network.dropRate = simulator.network.truncateRate = 0;
    // By then every disk is repaired, and the last writes are committed.
    simulator.runUntil(calmMs + 4000);
    simulator.runUntil(() => simulator.converged, 5000);
    return simulator.stats;
  } finally {
    simulator.close();
  }
}
