import { aesBlocks, gcmDecrypt, gcmEncrypt } from '../../internal/crypto.js';

/** The length of a nonce, which is enough to draw them at random. */
export const NONCE_BYTES = 24;
const HALF = NONCE_BYTES / 2;
const AES_BLOCK = 16;

/** XAES-256-GCM, as c2sp.org/XAES-256-GCM specifies it: AES-GCM under a key that the first half of the nonce selects. */
export class Xaes {
  readonly #aes: (blocks: Uint8Array) => Uint8Array;
  /** The two messages of the key derivation, with zeros for the nonce, after CMAC has added its subkey. */
  readonly #template = new Uint8Array(2 * AES_BLOCK);
  readonly #messages = new Uint8Array(2 * AES_BLOCK);
  /** The key for `#messages`. The chunks of an extent share it. */
  #derived: Uint8Array | undefined;
  readonly #gcmNonce = Buffer.alloc(HALF);

  constructor(key: Uint8Array) {
    this.#aes = aesBlocks(key);
    const ofZeros = this.#aes(new Uint8Array(AES_BLOCK));
    const subkey = ofZeros.map((byte, at) => (byte << 1) | ((ofZeros[at + 1] ?? 0) >> 7));
    subkey[AES_BLOCK - 1] ^= 0x87 * (ofZeros[0] >> 7);
    for (const counter of [1, 2]) {
      const start = (counter - 1) * AES_BLOCK;
      this.#template.set(subkey, start);
      this.#template[start + 1] ^= counter;
      this.#template[start + 2] ^= 'X'.charCodeAt(0);
    }
    this.#messages.set(this.#template);
  }

  encrypt(nonce: Uint8Array, plain: Uint8Array, associated?: Uint8Array): [encrypted: Uint8Array, tag: Uint8Array] {
    return gcmEncrypt(this.#select(nonce), this.#gcmNonce, plain, associated);
  }

  /** Undefined if the tag is wrong. */
  decrypt(nonce: Uint8Array, encrypted: Uint8Array, tag: Uint8Array, associated?: Uint8Array): Uint8Array | undefined {
    return gcmDecrypt(this.#select(nonce), this.#gcmNonce, encrypted, tag, associated);
  }

  /** Sets `#gcmNonce`, and returns the key that goes with it. */
  #select(nonce: Uint8Array): Uint8Array {
    const [messages, template] = [this.#messages, this.#template];
    for (let index = 0, at = AES_BLOCK - HALF; index < HALF; index++, at++) {
      const byte = template[at] ^ nonce[index];
      if (messages[at] !== byte) this.#derived = undefined;
      messages[at] = messages[at + AES_BLOCK] = byte;
      this.#gcmNonce[index] = nonce[HALF + index];
    }
    this.#derived ??= this.#aes(messages);
    return this.#derived;
  }
}
