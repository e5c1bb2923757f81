import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { onTestFinished } from 'vitest';

/** Keys in which the word "secret" shows if they are ever printed. */
export const credentials = { accessKeyId: 'secretid', secretAccessKey: 'secretkey', sessionToken: 'secrettoken' };

/** The variables that lead a program to `endpoint`, in place of any that the machine has. */
export function variablesFor(endpoint, { accessKeyId, secretAccessKey, sessionToken = '' } = credentials) {
  return {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: '',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN: sessionToken,
  };
}

/** Serves an empty bucket named `bucket` on loopback, from another thread, until the test ends. */
export async function serveBucket() {
  const worker = new Worker(new URL('./server-worker.mjs', import.meta.url), { execArgv: [] });
  onTestFinished(() => worker.terminate());
  const endpoint = `http://127.0.0.1:${(await once(worker, 'message'))[0]}`;
  /** Runs `action({ s3, refuse, log, intercept }, argument)` there. It is sent as text, and so is on its own. */
  const inServer = async (action, argument = undefined) => {
    worker.postMessage([`${action}`, argument]);
    return (await once(worker, 'message'))[0];
  };
  return {
    endpoint,
    options: { endpoint, region: 'us-east-1', credentials },
    variables: variablesFor(endpoint),
    inServer,
    /** Has `handler(request, context)` answer first: with a reply, with 'cut', or with nothing to pass it on. */
    intercept: (handler) =>
      inServer(`(context) => { context.intercept = (request) => (${handler ?? '() => {}'})(request, context); }`),
    /** The requests since the last call. */
    requests: () => inServer(({ log }) => log.splice(0)),
    /** The size of each object, by key. */
    sizes: () => inServer(({ s3 }) => new Map(Array.from(s3.objects, ([key, { bytes }]) => [key, bytes.length]))),
    stop: () => worker.terminate(),
  };
}
