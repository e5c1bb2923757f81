import { unlessDamaged } from '../../internal/damage.js';
import type { Bounds, Bytes, Engine, EngineTable } from '../../store/engine.js';
import { Moment } from './moment.js';

/** The store's table that holds the database. */
export const TABLE = 'level';

/** An open database, which keeps its writes out of the moments before them. */
export class Database {
  readonly #table: EngineTable;
  #present: Moment;
  /** The earlier moments that may still have to hear of writes. */
  #earlier: Moment[] = [];

  constructor(readonly engine: Engine) {
    this.#table = engine.table(TABLE);
    this.#present = new Moment(this.#table);
  }

  get present(): Moment {
    return this.#present;
  }

  /** The bytes of the keys and values in a range. */
  sizeOf(bounds: Bounds): number {
    let bytes = 0;
    for (const key of this.#table.keys(bounds)) bytes += key.length + (this.#table.size(key) ?? 0);
    return bytes;
  }

  /** The table to write `keys` in. Without them, any may be written. */
  forWriting(keys?: readonly Bytes[]): EngineTable {
    if (this.#present.followsWrites) {
      this.#earlier.push(this.#present);
      this.#present = new Moment(this.#table);
    }
    if (this.#earlier.length === 0) return this.#table;
    this.#earlier = this.#earlier.filter((moment) => moment.followsWrites);
    for (const moment of this.#earlier) {
      // A damaged value can be overwritten, though not remembered.
      if (keys && unlessDamaged(() => moment.remember(keys))) continue;
      this.engine.sync();
      moment.freeze(this.engine, TABLE);
    }
    return this.#table;
  }
}
