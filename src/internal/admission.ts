const ODDS = 16;

/**
 * The rule by which a cache admits a newcomer where every entry has been used again: one in 16 takes a slot. So one pass
 * over everything pushes out little that is in use. Returns which of `slots` the newcomer with this number takes, or -1.
 */
export function slotToDisplace(newcomer: number, slots: number): number {
  return newcomer % ODDS === 0 ? (newcomer / ODDS) % slots : -1;
}
