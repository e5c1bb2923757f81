// A short use of each part of whio that needs something of its surroundings: the addon, a worker, a lazily loaded
// module, a timer, the host's files. It imports only whio, so that it can be bundled and run anywhere.
import { Device, FileDevice, MemoryDevice, mirror, pack, Store, unpack, Volume } from 'whio';
import { BucketDevice, versions } from 'whio/bucket';
import { HttpDevice } from 'whio/dev';
import { salvage } from 'whio/epfs';
import { Interpreter } from 'whio/lang';
import { gunzip, gzip, readExactly, toNodeReadable } from 'whio/stream';

function closing(resource, work) {
  try {
    return work(resource);
  } finally {
    resource.close();
  }
}

function failureOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
}

const steps = ({ folder, origin, volume }) => {
  const { fs } = volume;
  const textIn = (file, path) =>
    closing(Volume.open(`${folder}/${file}`, { readOnly: true }), (copy) => copy.fs.readFileSync(path, 'utf8'));
  return {
    lock: () => failureOf(() => Volume.open(`${folder}/main.epfs`))?.code,
    async promises() {
      await fs.promises.writeFile('/a.txt', 'kept');
      return new Promise((resolve) => fs.readFile('/a.txt', 'utf8', (_, text) => resolve(text)));
    },
    commitTimer() {
      return new Promise((resolve) => {
        const device = new MemoryDevice();
        Store.format(device).table('t').put('k', 'v');
        // A watcher keeps the process alive, which the timer does not.
        const watcher = fs.watch('/');
        device.sync = () => {
          watcher.close();
          resolve('committed');
        };
      });
    },
    realTime: () => fs.statSync('/a.txt').mtime.getFullYear() > 2020,
    error: () => failureOf(() => fs.readFileSync('/none')).message,
    hostError: () => failureOf(() => FileDevice.open(`${folder}/none`)).code,
    glob: () => fs.globSync('/*.txt').join(),
    async streams() {
      await new Promise((resolve, reject) => fs.createWriteStream('/s').on('error', reject).end('flows', resolve));
      return (await fs.createReadStream('/s').toArray()).join('');
    },
    watch: () =>
      new Promise((resolve) => {
        fs.mkdirSync('/watched');
        const watcher = fs.watch('/watched', (_, name) => {
          watcher.close();
          resolve(name);
        });
        fs.writeFileSync('/watched/w', '');
      }),
    async backup() {
      await volume.backup(`${folder}/backup.epfs`);
      await Volume.compact(`${folder}/backup.epfs`);
      await salvage(`${folder}/backup.epfs`, `${folder}/salvaged.epfs`);
      return textIn('salvaged.epfs', '/a.txt');
    },
    async pack() {
      const { files } = await pack(`${folder}/tree`, `${folder}/packed.epfs`, { compress: true, exclude: ['*.log'] });
      await unpack(`${folder}/packed.epfs`, `${folder}/unpacked`);
      await mirror(`${folder}/unpacked`, `${folder}/mirrored.epfs`);
      return `${files} ${textIn('mirrored.epfs', '/long.txt').length}`;
    },
    http: () =>
      closing(HttpDevice.open(`${origin}/tree/short.txt`), (device) => `${Buffer.from(readExactly(device, 5))}`),
    async bucket() {
      const options = { endpoint: origin, region: 'here', credentials: { accessKeyId: 'a', secretAccessKey: 'b' } };
      const listed = await versions('s3://tree/none', options).catch((error) => error.code ?? error.stack);
      return `${listed} ${failureOf(() => BucketDevice.open('s3://tree/none', options)).code}`;
    },
    async gzip() {
      const [zipped, plain] = [new MemoryDevice(), new MemoryDevice()];
      await gzip(new MemoryDevice(Buffer.from('zipped')), zipped);
      zipped.seek(0);
      await gunzip(zipped, plain);
      plain.seek(0);
      return (await toNodeReadable(plain).toArray()).join('');
    },
    whcl() {
      const options = { fs, allowProcesses: true, globals: { device: new MemoryDevice(Buffer.from('abc')) } };
      const script = `decl b new whcl.Buffer; [whcl.popen2 "echo hi"].read $b
        concat [device.size] " " [b.to-string] [whcl.fs.read "/a.txt"]`;
      return closing(new Interpreter(options), (interpreter) => interpreter.evaluate(script));
    },
    oneDevice: () => closing(volume.openDevice('/a.txt'), (device) => device instanceof Device),
  };
};

/** What each step gave, or threw, by its name. `disturb` is called once a volume is open. */
export async function trial(folder, origin, disturb = () => {}) {
  const volume = Volume.open(`${folder}/main.epfs`, { create: true, lock: !process.versions.deno });
  await disturb(volume);
  const results = {};
  for (const [name, step] of Object.entries(steps({ folder, origin, volume }))) {
    try {
      results[name] = await step();
    } catch (error) {
      results[name] = `${error.stack}`;
    }
  }
  volume.close();
  return results;
}
