/**
 * Memory that is written in a circle, so that making room costs nothing: the oldest bytes are simply overwritten. A
 * place counts all bytes ever written, and so tells by itself whether they are still there.
 */
export class ValueRing {
  /** Places below this one are gone. It is above 0. */
  oldest: number;
  readonly #segments: Buffer[] = [];
  #end: number;

  /** `onGrowth` hears of each segment that is allocated. */
  constructor(
    private readonly segmentBytes: number,
    private readonly segmentCount: number,
    private readonly onGrowth: (bytes: number) => void,
  ) {
    this.#end = segmentBytes * segmentCount;
    this.oldest = this.#end;
  }

  /** Takes `length` bytes, at most a segment's, and returns their place. */
  take(length: number): number {
    const { segmentBytes, segmentCount } = this;
    const offset = this.offsetOf(this.#end);
    const place = offset + length > segmentBytes ? this.#end - offset + segmentBytes : this.#end;
    this.#end = place + length;
    if (this.offsetOf(place) > 0) return place;
    this.oldest = Math.max(this.oldest, place - (segmentCount - 1) * segmentBytes);
    if (this.#segments.length < segmentCount) {
      this.#segments.push(Buffer.allocUnsafeSlow(segmentBytes));
      this.onGrowth(segmentBytes);
    }
    return place;
  }

  segmentOf(place: number): Buffer {
    return this.#segments[Math.floor(place / this.segmentBytes) % this.segmentCount];
  }

  offsetOf(place: number): number {
    return place - Math.floor(place / this.segmentBytes) * this.segmentBytes;
  }

  /** Makes every place so far gone. */
  clear(): void {
    this.oldest = this.#end;
  }
}
