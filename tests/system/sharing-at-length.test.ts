// Two tests of `npm test`, with more lives and seeds than that has time for.
process.env.RUNS ??= '6';
await import('../sharing/killed.test.js');
await import('../sharing/simulated.test.js');
