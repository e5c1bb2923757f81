import type { Engine, EngineTable } from '../../store/engine.js';

/** The store's table that holds the database. */
const TABLE = 'level';

/** The database as it was between two writes, for as long as an iterator or a snapshot looks at it. */
export class Moment {
  #users = 0;
  #frozen: Engine | undefined;

  /** `table` is the present one until the next write, and a frozen one from then on. */
  constructor(public table: EngineTable) {}

  get isUsed(): boolean {
    return this.#users > 0;
  }

  /** Adds a user, who must `release` it. */
  acquire(): this {
    this.#users++;
    return this;
  }

  release(): void {
    if (--this.#users === 0) this.#frozen?.close();
  }

  /** Only a commit can be kept, so this makes one. */
  freeze(engine: Engine): void {
    engine.sync();
    this.#frozen = engine.freeze();
    this.table = this.#frozen.table(TABLE);
  }
}

/** An open database. Most iterators end before the next write, so a moment is frozen only when a write would alter it. */
export class Moments {
  readonly #table: EngineTable;
  #present: Moment;

  constructor(readonly engine: Engine) {
    this.#table = engine.table(TABLE);
    this.#present = new Moment(this.#table);
  }

  get present(): Moment {
    return this.#present;
  }

  /** The table to change. */
  forWriting(): EngineTable {
    if (this.#present.isUsed) {
      this.#present.freeze(this.engine);
      this.#present = new Moment(this.#table);
    }
    return this.#table;
  }
}
