// What the fixtures hold. The files in tests/fixtures are never made again, so nothing here may change.
import { createHash } from 'node:crypto';

/** Bytes that do not compress. */
export const noise = (name, length) => createHash('shake256', { outputLength: length }).update(name).digest();
/** Bytes that do. */
export const prose = (length) => Buffer.alloc(length, 'All work and no play. ');

export const NOW_MS = 1_700_000_000_500;
export const FAR = 2 ** 40;
export const LATIN1_PATH = Buffer.from('/caf\xe9', 'latin1');
export const LONG_PATH = `/${'n'.repeat(255)}`;
export const MANY = Array.from({ length: 60 }, (_, n) => `file ${String(n).padStart(2, '0')}`);
/** Past 125 tables, their numbers take three bytes. */
export const TABLES = Array.from({ length: 130 }, (_, n) => `t${String(n).padStart(3, '0')}`);
/** Long keys with a long shared start make a tree of three levels out of few entries. */
export const LONG_KEYS = Array.from({ length: 20 }, (_, n) => `${'k'.repeat(1022)}${String(n).padStart(2, '0')}`);

/** `user::rwx,user:1000:rw-,group::r--,mask::rw-,other::---` */
export const ACL = Buffer.from(
  '0200000001000700ffffffff02000600e803000004000400ffffffff10000600ffffffff20000000ffffffff',
  'hex',
);

/** Names, modes and device numbers. */
export const SPECIALS = [
  ['block', 0o60660, 0xfff0f0ff],
  ['character', 0o20600, 0x3c07],
  ['pipe', 0o10640, 0],
  ['socket', 0o140755, 0],
];
