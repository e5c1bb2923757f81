/** A `Date` header has whole seconds, and some servers keep it for one more. A smaller difference is noise. */
const NOISE_MS = 2500;

/** What the dates of replies show of the server's clock. */
export class ServerClock {
  #skewMs = 0;

  /** How far it is ahead of this machine's. */
  get skewMs(): number {
    return Math.abs(this.#skewMs) > NOISE_MS ? this.#skewMs : 0;
  }

  /** The server dated a reply at some moment between `sentMs` and `receivedMs`. Moves the skew no more than that needs. */
  observe(date: string | undefined, sentMs: number, receivedMs: number): void {
    const serverMs = Date.parse(date ?? '');
    if (Number.isNaN(serverMs)) return;
    this.#skewMs = Math.min(Math.max(this.#skewMs, serverMs - receivedMs), serverMs + 999 - sentMs);
  }
}
