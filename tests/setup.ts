import fc from 'fast-check';

// SEED=n replays a failure or explores other cases.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 1) });
