import { runAll } from '../../internal/run-all.js';
import type { OpenTransaction } from '../commit/index.js';
import type { Engine } from '../engine.js';
import type { VisibleState } from './visible-state.js';

/** A transaction that spans awaits. It has the present state, while the view that lent it shows the last commit. */
export class Loan {
  /** The handle that the transaction's work is given. */
  readonly borrower: Engine;
  readonly #transaction: OpenTransaction;

  constructor(
    private readonly lender: VisibleState,
    makeBorrower: () => Engine,
  ) {
    this.#transaction = lender.writer().transactions.start();
    lender.setLent(true);
    this.borrower = makeBorrower();
  }

  /** Makes the changes durable. Throws `EBADF` if the borrower was closed, which gives them up. */
  commit(): void {
    this.borrower.poll();
    this.borrower.close();
    this.#transaction.commit();
  }

  /** Undoes what was not committed, and gives the present state back. */
  end(): void {
    runAll([
      () => this.borrower.close(),
      () => this.#transaction.rollback(),
      () => this.lender.setLent(false),
      () => this.lender.control.undo.announce(),
    ]);
  }
}
