// A stand-in for Lambda's runtime: it loads one function's bundle, in a thread with that function's environment.
import { parentPort, workerData } from 'node:worker_threads';

const { handler } = await import(workerData);
parentPort.on('message', async ({ id, event, timeoutMs }) => {
  const deadline = Date.now() + timeoutMs;
  try {
    const output = await handler(event, { getRemainingTimeInMillis: () => deadline - Date.now() });
    parentPort.postMessage({ id, output: JSON.stringify(output ?? null) });
  } catch ({ name, message, stack }) {
    console.error(stack);
    parentPort.postMessage({ id, error: { name, message } });
  }
});
