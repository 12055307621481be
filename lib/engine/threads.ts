import { Worker } from 'node:worker_threads';
import { workerFile } from '../package.ts';

/** A worker's garbage dies young, so a small nursery costs it no time and saves tens of megabytes. */
const LIMITS = { maxYoungGenerationSizeMb: 6 };

/** From this many bytes of data, threads are started at once, to load while it is opened. */
export const WORTH_THREADS = 2 ** 22;

export interface Thread {
  worker: Worker;
  /** Why it stopped, if it has. */
  death?: Error;
}

const waiting: Thread[] = [];

function spawn(): Thread {
  const thread: Thread = { worker: new Worker(workerFile(), { execArgv: [], resourceLimits: LIMITS }) };
  thread.worker.once('error', (error) => {
    thread.death = error;
  });
  return thread;
}

/** Starts threads before any engine asks, so that they load the code while this one does. They keep no process alive. */
export function startThreadsAhead(count: number): void {
  while (waiting.length < count) waiting.push(spawn());
  for (const { worker } of waiting) worker.unref();
}

/** A thread that waits for its `WorkerSetup`. */
export function takeThread(): Thread {
  const thread = waiting.shift() ?? spawn();
  thread.worker.ref();
  return thread;
}
