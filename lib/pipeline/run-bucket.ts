import { analyse, type Execution } from '../analysis/analyse.ts';
import { failureOf } from '../report/files.ts';
import type { Store } from '../store/store.ts';
import { loadRequest, originOf } from './inputs.ts';
import type { Target } from './layout.ts';
import { claim, fail, type Outcome, publish } from './steps.ts';
import { allTargets } from './targets.ts';

export interface Observer {
  /** Called as a run begins to compute. It may give the run its own progress callback. */
  started?(target: Target): Execution['onProgress'];
  /** Called once for each run. `computed` is false if it had ended before; `error` is what it threw, if it did. */
  ended?(outcome: Outcome, computed: boolean, error?: unknown): void | Promise<void>;
}

/**
 * Does every run that the bucket calls for, in this process, and goes round again for those that new summaries or
 * replaced files call for. It returns each target's last outcome. `seen` holds the runs not to try or report again.
 */
export async function runBucket(
  store: Store,
  execution: Execution = {},
  observer: Observer = {},
  seen = new Map<string, Outcome>(),
) {
  const identify = ({ folder, name }: Target, run?: string) => JSON.stringify([folder, name, run]);
  for (;;) {
    const { targets, ...unused } = await allTargets(store);
    const outcomes: Outcome[] = [];
    let changed = false;
    for (const target of targets) {
      const claimed = await claim(
        store,
        target,
        undefined,
        (run) => seen.get(identify(target, run))?.state === 'failed',
      );
      let outcome: Outcome;
      let thrown: unknown;
      if ('inputs' in claimed) {
        const { inputs } = claimed;
        try {
          const onProgress = observer.started?.(target);
          outcome = await publish(
            store,
            inputs,
            await analyse(await loadRequest(store, inputs), originOf(inputs), { ...execution, onProgress }),
          );
        } catch (error) {
          thrown = error;
          outcome = await fail(store, inputs, failureOf(error));
        }
        // A removed target is no longer listed, so it is claimed once more here to close its status.
        if (outcome.state === 'superseded') await claim(store, target);
        changed = true;
      } else outcome = claimed;
      const id = identify(target, outcome.run);
      if ('inputs' in claimed || !seen.has(id)) await observer.ended?.(outcome, 'inputs' in claimed, thrown);
      seen.set(id, outcome);
      outcomes.push(outcome);
    }
    if (!changed) return { outcomes, ...unused };
  }
}
