import { copyBytes, viewOf } from '../../internal/bytes.js';
import { fillRandom, hmacSha256, isSameTag } from '../../internal/crypto.js';
import {
  authenticatedBytes,
  BLOCK,
  type Chunks,
  get32,
  type Header,
  InEncryptedRecord,
  PAGE_SALT_AT,
  SALT_BYTES,
  type Seal,
  set48,
  TAG_BYTES,
} from '../format/index.js';
import { KEY_BYTES, type UserSecret, wrapKey } from './wrapping.js';
import { NONCE_BYTES, Xaes } from './xaes.js';

const PAGE_TAG_AT = PAGE_SALT_AT + SALT_BYTES;
/** Asking the system for one salt costs as much as for this many. */
const SALTS_AT_ONCE = 256;

/**
 * Encrypts and authenticates pages and extents, and authenticates headers. Every write draws a fresh salt for its
 * nonces, so that no rollback, copy or fork can repeat one. Containers that are files of each other may share one cipher,
 * so what it returns is never scratch memory.
 */
export class Cipher implements Seal {
  readonly encrypts = true;
  readonly #masterKey: Uint8Array;
  readonly #headerKey: Uint8Array;
  readonly #pages: Xaes;
  readonly #data: Xaes;
  /** A salt, and then a number. */
  readonly #nonce = new Uint8Array(NONCE_BYTES);
  readonly #salts = new Uint8Array(SALTS_AT_ONCE * SALT_BYTES);
  #saltsLeft = 0;

  /** Without a master key, it makes a new one. */
  constructor(masterKey?: Uint8Array) {
    this.#masterKey = masterKey ?? new Uint8Array(KEY_BYTES);
    if (!masterKey) fillRandom(this.#masterKey);
    // This is HKDF-Expand, for an output of one block.
    const subkey = (use: string): Uint8Array => hmacSha256(this.#masterKey, Buffer.from(`whio ${use}\x01`));
    this.#headerKey = subkey('headers');
    this.#pages = new Xaes(subkey('pages'));
    this.#data = new Xaes(subkey('data'));
  }

  /** The master key, as a header holds it. */
  wrapWith(secret: UserSecret): Uint8Array {
    return wrapKey(this.#masterKey, secret);
  }

  sealHeader(header: Header): Header {
    return { ...header, tag: hmacSha256(this.#headerKey, authenticatedBytes(header)) };
  }

  ownsHeader(header: Header): boolean {
    return header.tag !== undefined && isSameTag(header.tag, hmacSha256(this.#headerKey, authenticatedBytes(header)));
  }

  sealPage(page: Uint8Array, block: number): Uint8Array {
    this.#drawSalt(page, PAGE_SALT_AT);
    const [encrypted, tag] = this.#pages.encrypt(
      this.#nonceOf(page, PAGE_SALT_AT, block),
      viewOf(page, 0, PAGE_SALT_AT),
    );
    page.set(tag, PAGE_TAG_AT);
    const sealed = Buffer.allocUnsafe(BLOCK);
    sealed.set(encrypted);
    copyBytes(page, PAGE_SALT_AT, sealed, PAGE_SALT_AT, BLOCK - PAGE_SALT_AT);
    return sealed;
  }

  openPage(stored: Uint8Array, checksum: number, block: number): boolean {
    if (get32(stored, BLOCK - 4) !== checksum) return false;
    const nonce = this.#nonceOf(stored, PAGE_SALT_AT, block);
    const plain = this.#pages.decrypt(nonce, viewOf(stored, 0, PAGE_SALT_AT), viewOf(stored, PAGE_TAG_AT, TAG_BYTES));
    if (plain) stored.set(plain);
    return plain !== undefined;
  }

  sealData(bytes: Uint8Array, offset: number, record: Uint8Array): Uint8Array {
    if (offset !== 0) throw new Error('whio: an encrypted extent cannot be changed in place');
    this.#drawSalt(record, InEncryptedRecord.salt);
    record[InEncryptedRecord.firstChunk] = 0;
    const sealed = Buffer.allocUnsafe(bytes.length);
    for (let at = 0, chunk = 0; at < bytes.length; at += BLOCK, chunk++) {
      const nonce = this.#nonceOf(record, InEncryptedRecord.salt, chunk);
      const [encrypted, tag] = this.#data.encrypt(nonce, viewOf(bytes, at, Math.min(BLOCK, bytes.length - at)));
      sealed.set(encrypted, at);
      record.set(tag, InEncryptedRecord.tags + TAG_BYTES * chunk);
    }
    return sealed;
  }

  openData(stored: Uint8Array, offset: number, { bytes: record, start }: Chunks): number {
    const firstChunk = record[start + InEncryptedRecord.firstChunk];
    for (let at = 0, chunk = offset / BLOCK; at < stored.length; at += BLOCK, chunk++) {
      const nonce = this.#nonceOf(record, start + InEncryptedRecord.salt, firstChunk + chunk);
      const tag = viewOf(record, start + InEncryptedRecord.tags + TAG_BYTES * chunk, TAG_BYTES);
      const plain = this.#data.decrypt(nonce, viewOf(stored, at, Math.min(BLOCK, stored.length - at)), tag);
      if (!plain) return at;
      stored.set(plain, at);
    }
    return stored.length;
  }

  #drawSalt(target: Uint8Array, at: number): void {
    if (this.#saltsLeft === 0) {
      fillRandom(this.#salts);
      this.#saltsLeft = SALTS_AT_ONCE;
    }
    copyBytes(this.#salts, --this.#saltsLeft * SALT_BYTES, target, at, SALT_BYTES);
  }

  #nonceOf(source: Uint8Array, saltAt: number, number: number): Uint8Array {
    copyBytes(source, saltAt, this.#nonce, 0, SALT_BYTES);
    set48(this.#nonce, SALT_BYTES, number);
    return this.#nonce;
  }
}
