import { createRequire } from 'node:module';
import { posix } from 'node:path';
import { crc32 } from 'node:zlib';

/** What a volume is made of. Only a mount or an import makes special files, and nothing public makes a broken tree. */
export const { engineOf } = createRequire(import.meta.url)('../../../dist/epfs/volume.js');

export const [FIFO, CHARACTER_DEVICE, BLOCK_DEVICE, SOCKET] = [0o10000, 0o20000, 0o60000, 0o140000];
export const [ACCESS, DEFAULT] = ['system.posix_acl_access', 'system.posix_acl_default'];

/** What a mount does for mknod(2). */
export function makeNode(volume, path, mode, rdev = 0) {
  const engine = engineOf(volume);
  engine.folders.create(engine.resolve(posix.dirname(path)), Buffer.from(posix.basename(path)), mode, undefined, {
    rdev,
  });
}

/** The value of an ACL such as `u::6,u:1000:4,g::4,m::4,o::0`. */
export function acl(text) {
  const entries = text.split(',').map((entry) => {
    const [who, id, permissions] = entry.split(':');
    const bytes = Buffer.alloc(8);
    bytes.writeUInt16LE({ u: 1, g: 4, m: 16, o: 32 }[who] * (id ? 2 : 1));
    bytes.writeUInt16LE(Number(permissions), 2);
    bytes.writeUInt32LE(id ? Number(id) : 2 ** 32 - 1, 4);
    return bytes;
  });
  return Buffer.concat([Buffer.of(2, 0, 0, 0), ...entries]);
}

/** The extended attributes at a path, by their names. */
export const attributesOf = (volume, path) =>
  Object.fromEntries(volume.listAttributes(path).map((name) => [name, volume.getAttribute(path, name)]));

/** The tables, with a checksum for each value. */
export const tablesOf = (volume) =>
  volume
    .tables()
    .map((name) => [
      name,
      ...Array.from(volume.table(name).range(), ([key, value]) => `${key}=${value.length}:${crc32(value)}`),
    ]);

/** The tables, and for each path its type, mode, device number and attributes. */
export function holdingsOf(volume) {
  const paths = ['', ...volume.fs.readdirSync('/', { recursive: true })].map((path) => `/${path}`);
  const nodes = paths.map((path) => {
    const { mode, rdev, nlink } = volume.fs.lstatSync(path);
    return [path, { mode: mode.toString(8), rdev, nlink, ...(mode >> 12 === 0o12 ? {} : attributesOf(volume, path)) }];
  });
  return { tables: tablesOf(volume), nodes: Object.fromEntries(nodes) };
}

/** Gives a volume some of everything. */
export function furnish(volume) {
  const { fs } = volume;
  fs.mkdirSync('/shared');
  fs.writeFileSync('/shared/plain', 'inherits nothing');
  volume.setAttribute('/', 'user.top', 'of the root');
  volume.setAttribute('/shared', DEFAULT, acl('u::7,u:1000:7,g::5,m::7,o::0'));
  fs.writeFileSync('/shared/file', 'text');
  volume.setAttribute('/shared/file', 'user.a=b%3D é\udcff', Buffer.of(0, 255, 10));
  volume.setAttribute('/shared/file', 'user.empty', '');
  makeNode(volume, '/shared/pipe', FIFO | 0o640);
  fs.linkSync('/shared/pipe', '/twin');
  makeNode(volume, '/character', CHARACTER_DEVICE | 0o600, 0x3c07);
  makeNode(volume, '/block', BLOCK_DEVICE | 0o660, 0xfff0f0ff);
  makeNode(volume, '/socket', SOCKET | 0o755);
  volume.table('index').put('key', 'value');
  return volume;
}
