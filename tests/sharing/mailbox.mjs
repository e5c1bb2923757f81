/** The memory through which one simulated process makes a call, and waits for the answer of the scheduler. */
export class Mailbox {
  constructor(memory = new SharedArrayBuffer(2 ** 21)) {
    this.memory = memory;
    // Whose move it is, and the length of the message.
    this.control = new Int32Array(memory, 0, 2);
    this.text = Buffer.from(memory, 8, 4088);
    this.bytes = Buffer.from(memory, 4096);
  }

  /** Hands a message to the side `to`, 'process' or 'scheduler'. */
  send(to, message) {
    this.control[1] = this.text.write(JSON.stringify(message));
    store(this.control, 0, SIDES[to]);
    notify(this.control, 0);
  }

  /** Blocks until there is a message for the side `me`. */
  receive(me, limitMs = Number.POSITIVE_INFINITY) {
    for (let side = load(this.control, 0); side !== SIDES[me]; side = load(this.control, 0))
      if (wait(this.control, 0, side, limitMs) === 'timed-out') throw new Error('a simulated process hangs');
    return JSON.parse(this.text.toString('utf8', 0, this.control[1]));
  }
}

const SIDES = { process: 1, scheduler: 2 };
// A simulated process replaces `Atomics.wait`, to sleep in simulated time.
const { load, notify, store, wait } = Atomics;
