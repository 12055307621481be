import { setTimeout } from 'node:timers/promises';
import type { Execution } from '../../analysis/analyse.ts';
import { LacunaError, quoteAll } from '../../errors.ts';
import { type Observer, runBucket } from '../../pipeline/run-bucket.ts';
import type { Outcome } from '../../pipeline/steps.ts';
import type { Store } from '../../store/store.ts';
import { reportError, say } from '../messages.ts';
import { openStore } from '../open-store.ts';
import { progressBar } from '../progress.ts';
import { exitStatusOf, showOutcome } from '../show-outcome.ts';

function observerOf(store: Store): Observer {
  let progress = progressBar();
  return {
    started({ folder, name }) {
      say(`${folder}/${name}: running`);
      progress = progressBar();
      return progress;
    },
    async ended(outcome, computed, error) {
      progress(1);
      await showOutcome(store, outcome, computed);
      if (outcome.state === 'failed' && error && !(error instanceof LacunaError)) reportError(error);
    },
  };
}

async function listing(store: Store): Promise<string> {
  return JSON.stringify([await store.list('incoming/'), await store.list('summaries/')]);
}

/** Polls, since change notices are unreliable on network drives and absent on S3. */
async function watch(store: Store, execution: Execution, intervalMs: number): Promise<never> {
  const seen = new Map<string, Outcome>();
  say(`Watching ${store.locate('incoming/')}. Press Ctrl-C to stop.`);
  let done: string | undefined;
  let last: string | undefined;
  for (; ; await setTimeout(intervalMs)) {
    try {
      const now = await listing(store);
      // Only once nothing has changed for a whole interval, so that a file still being copied is not read.
      if (now === last && now !== done) {
        await runBucket(store, execution, observerOf(store), seen);
        done = now;
      }
      last = now;
    } catch (error) {
      // The store may be out of reach only for a while.
      reportError(error);
      await setTimeout(10 * intervalMs);
    }
  }
}

export async function run(address: string, options: Execution & { watch?: boolean }): Promise<void> {
  const store = await openStore(address);
  if (options.watch) return watch(store, options, address.startsWith('s3://') ? 3000 : 400);
  const { outcomes, idle, orphans } = await runBucket(store, options, observerOf(store));
  for (const folder of idle)
    say(
      `${folder}: waiting for data: a .parquet, .arrow, .feather or .csv file, or a folder of parts with its _SUCCESS.`,
    );
  if (orphans.length > 0) say(`Waiting for a job.json in incoming/FOLDER/ beside ${quoteAll(orphans)}.`);
  if (outcomes.length + idle.length + orphans.length === 0)
    say(`Nothing to do. Put a job.json and its data in ${store.locate('incoming/FOLDER')}.`);
  const statuses = await Promise.all(outcomes.map((outcome) => exitStatusOf(store, outcome)));
  process.exitCode = [1, 2, 3].find((status) => statuses.includes(status)) ?? 0;
}
