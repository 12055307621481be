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

let waiting: Thread | undefined;

function spawn(): Thread {
  const thread: Thread = { worker: new Worker(workerFile(), { execArgv: [], resourceLimits: LIMITS }) };
  thread.worker.once('error', (error) => {
    thread.death = error;
  });
  return thread;
}

/** Starts a thread before any engine asks, so that it loads the code while this one does. It keeps no process alive. */
export function startThreadAhead(): void {
  waiting ??= spawn();
  waiting.worker.unref();
}

/** A thread that waits for its `WorkerSetup`. */
export function takeThread(): Thread {
  const thread = waiting ?? spawn();
  waiting = undefined;
  thread.worker.ref();
  return thread;
}
