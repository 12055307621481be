import { merge } from '../analysis/merge.ts';
import type { ShardResult } from '../analysis/shard.ts';
import { mapConcurrently } from '../concurrency.ts';
import { Breakdown, LacunaError } from '../errors.ts';
import { type Failure, failureOf } from '../report/files.ts';
import type { Store } from '../store/store.ts';
import { after, executionPrefix, type Next, type Plan, type Ticket, workKey } from './handover.ts';
import { originOf, type RunInputs, resolveInputs } from './inputs.ts';
import { isPlainPath, type Target } from './layout.ts';
import { restore, retrieve, spill } from './spill.ts';
import { readStatus } from './status.ts';
import { claim, closeStatus, fail, type Outcome, outcomeOf, publish } from './steps.ts';

// The steps of an execution that write results and statuses. None of them reads a row.

const endedKey = (owner: string) => `${executionPrefix(owner)}ended`;

export async function claimStep(store: Store, { folder, name, owner }: Target & { owner: string }): Promise<Next> {
  const claimed = await claim(store, { folder, name }, owner);
  if (!('inputs' in claimed)) return after(claimed);
  const ticket = { folder, name, owner, run: claimed.inputs.run };
  await spill(store, workKey(ticket, 'inputs'), claimed.inputs);
  // Stopping an execution does not stop its function, whose "running" could land after the clean-up.
  if (await store.head(endedKey(owner)))
    return after((await breakDown(store, ticket, 'ABORTED')) ?? { folder, name, state: 'superseded', owned: false });
  return { ...ticket, next: 'fit' };
}

export async function mergeStep(store: Store, ticket: Ticket): Promise<Next> {
  const { owner } = ticket;
  const inputs = await retrieve<RunInputs>(store, workKey(ticket, 'inputs'));
  const failure = await restore<Failure>(store, workKey(ticket, 'failure'));
  if (failure) return after(await fail(store, inputs, failure, owner));
  const { fitted, done, shards } = await retrieve<Plan>(store, workKey(ticket, 'plan'));
  const results = await mapConcurrently(shards, 16, (_, index) =>
    retrieve<ShardResult[]>(store, workKey(ticket, `shard-${index}`)),
  );
  try {
    return after(await publish(store, inputs, merge(fitted, [...done, ...results.flat()], originOf(inputs)), owner));
  } catch (error) {
    if (!(error instanceof LacunaError)) throw error;
    return after(await fail(store, inputs, failureOf(error), owner));
  }
}

function breakdownOf(reason: string): Failure {
  const again = 'Upload the file again, or start the state machine with the same input.';
  if (reason === 'ABORTED') return failureOf(new Breakdown('aborted', 'The execution was stopped.', again));
  const raise = /Time|TIMED/.test(reason)
    ? "Raise the construct's timeout. "
    : /Memory|Exit|Lambda.Unknown/.test(reason)
      ? "Raise the construct's memorySize. "
      : '';
  return failureOf(
    new Breakdown(
      'breakdown',
      `A step kept failing, with ${reason.slice(0, 100)}. The input is not known to be at fault.`,
      `${raise}${again} The functions' logs say more.`,
    ),
  );
}

/** Records that an execution ended without an outcome. It does nothing if the status is no longer that execution's concern. */
export async function breakDown(
  store: Store,
  { folder, name, owner }: Target & { owner: string },
  reason: string,
): Promise<Outcome | undefined> {
  const target = { folder, name };
  if (!isPlainPath(`${folder}/${name}`)) return undefined;
  const claimed = (await store.list(executionPrefix(owner))).some(({ key }) => key !== endedKey(owner));
  await store.write(endedKey(owner), []);
  const status = await readStatus(store, target);
  const current = (await resolveInputs(store, target))?.inputs;
  const holding = status?.state === 'running' && status.owner === owner;
  if (current && (holding ? current.run === status.run : !claimed && current.run !== status?.run))
    return fail(store, current, breakdownOf(reason), owner);
  return closeStatus(store, target, breakdownOf(reason), owner, async (present) => present.owner === owner);
}

/** The state machine's catch. The step that broke may have done its work first, and then there is still an end to announce. */
export async function failStep(store: Store, message: Target & { owner: string; reason: string }): Promise<Next> {
  const { folder, name, owner, reason } = message;
  const outcome = await breakDown(store, message, reason);
  if (outcome) return after(outcome);
  const status = await readStatus(store, message);
  const ended = status?.owner === owner ? await outcomeOf(store, { folder, name }, status) : undefined;
  return after(ended ? { ...ended, owned: true } : { folder, name, state: 'failed', code: 'breakdown', owned: false });
}
