import fc from 'fast-check';

// SEED=n replays a failure or explores other cases.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 1) });

// Neither a test nor a program that it starts may reach Amazon, or a server that this machine is set up for.
for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
process.env.AWS_ENDPOINT_URL = 'a test must name its own server';
