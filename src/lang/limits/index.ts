// Bounds on time and memory, and the way that long-running code lets them be checked. It knows no values.

export { Budget, type BudgetOptions, cacheSizeWithin } from './budget.js';
export { claim, spend, spendOnText, watchWith } from './effort.js';
export { clearWhenCollecting } from './heap.js';
export { findText, mapCharacters, replaceEach, TextBuilder } from './long-text.js';
export { forgetOverflows, noteOverflow } from './overflows.js';
export { ALWAYS_FITS, greatestSizes, type Sizes } from './sizes.js';
