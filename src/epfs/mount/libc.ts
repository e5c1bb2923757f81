import { requireNative } from '../../internal/native.js';
import { hostFs } from '../../internal/runtime.js';

/** A function of the C library. `async` runs it in another thread, and takes a callback after the arguments. */
type Native = ((...values: unknown[]) => number) & { async(...values: unknown[]): void };

/** The part of the package koffi that is used. */
interface Koffi {
  load(path: null): { func(prototype: string): Native };
  address(buffer: Uint8Array): bigint;
  sizeof(type: string): number;
}

const POLLIN = 1;
const AF_UNIX = 1;
const SOCK_STREAM = 1;
const CLOSE_ON_EXEC = 0o2000000;
const MSG_DONTWAIT = 0x40;
const MSG_CMSG_CLOEXEC = 0x40000000;
const F_SETFL = 4;

/** The system calls that Node lacks. */
export class Libc {
  readonly #koffi: Koffi;
  readonly #poll: Native;
  readonly #socketpair: Native;
  readonly #recvmsg: Native;
  readonly #fcntl: Native;
  /** A `struct pollfd`. It has memory of its own, which does not move while another thread uses it. */
  readonly #polled = new Int32Array(new ArrayBuffer(128));

  private constructor(koffi: Koffi) {
    const library = koffi.load(null);
    this.#koffi = koffi;
    this.#poll = library.func('int poll(void *, unsigned long, int)');
    this.#socketpair = library.func('int socketpair(int, int, int, void *)');
    this.#recvmsg = library.func('long recvmsg(int, void *, int)');
    this.#fcntl = library.func('int fcntl(int, int, ...)');
  }

  /** Undefined if the optional package koffi is not installed, or has no binary for this machine. */
  static load(): Libc | undefined {
    try {
      return new Libc(requireNative('koffi') as Koffi);
    } catch {
      return undefined;
    }
  }

  /** Blocks for up to `timeoutMs`, and returns whether a read of `fd` has something to tell. */
  poll(fd: number, timeoutMs: number): boolean {
    return this.#poll(this.#watch(fd), 1, timeoutMs) > 0;
  }

  /** Like `poll`, without blocking this thread. */
  pollAsync(fd: number, timeoutMs: number): Promise<void> {
    return new Promise((resolve) => this.#poll.async(this.#watch(fd), 1, timeoutMs, () => resolve()));
  }

  /** Has reads of `fd` fail with `EAGAIN` where they would wait. */
  setNonBlocking(fd: number): void {
    this.#fcntl(fd, F_SETFL, 'int', hostFs.constants.O_NONBLOCK);
  }

  /** Two connected sockets, or undefined if the process can have no more descriptors. */
  socketPair(): [number, number] | undefined {
    const pair = new Int32Array(2);
    return this.#socketpair(AF_UNIX, SOCK_STREAM | CLOSE_ON_EXEC, 0, pair) === 0 ? [pair[0], pair[1]] : undefined;
  }

  /** The descriptor that has been sent over `socket`, if any. */
  receiveDescriptor(socket: number): number | undefined {
    const word = this.#koffi.sizeof('void *');
    const memory = Buffer.allocUnsafeSlow(256).fill(0);
    const base = this.#koffi.address(memory);
    const setWord = (offset: number, value: number | bigint): unknown =>
      word === 8 ? memory.writeBigUInt64LE(BigInt(value), offset) : memory.writeUInt32LE(Number(value), offset);
    // One buffer holds a `msghdr` of seven words, its `iovec`, the byte that comes along, and room for a `cmsghdr`.
    const [vector, byte, control, controlBytes] = [64, 96, 128, 64];
    const header = [0, 0, base + BigInt(vector), 1, base + BigInt(control), controlBytes];
    for (const [index, value] of header.entries()) setWord(index * word, value);
    setWord(vector, base + BigInt(byte));
    setWord(vector + word, 1);
    const received = this.#recvmsg(socket, memory, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    return received > 0 && memory.readUInt32LE(5 * word) > 0 ? memory.readInt32LE(control + word + 8) : undefined;
  }

  #watch(fd: number): Int32Array {
    this.#polled[0] = fd;
    this.#polled[1] = POLLIN;
    return this.#polled;
  }
}
