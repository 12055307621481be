import { jsonBytes } from '../report/json.ts';
import { readCurrent, type Store } from '../store/store.ts';
import { statusKey, type Target } from './layout.ts';

export interface Status {
  state: 'running' | 'succeeded' | 'failed' | 'waiting';
  run: string;
  /** What a waiting run waits for. */
  message?: string;
  /** The run failed through no fault of its input. */
  retryable?: true;
  /** On AWS, the execution that wrote this. */
  owner?: string;
}

/** The file is the product's own, but people do edit and truncate files: one that cannot be read is as good as none. */
function parseStatus(bytes: Uint8Array): Status | undefined {
  try {
    return JSON.parse(Buffer.from(bytes).toString()) ?? undefined;
  } catch {
    return undefined;
  }
}

export async function readStatus(store: Store, target: Target): Promise<Status | undefined> {
  const found = await readCurrent(store, statusKey(target));
  return found && parseStatus(found.bytes);
}

/**
 * Replaces the status with what `decide` makes of the present one, unless it returns nothing, and returns the status
 * that then stands. The version is taken before `decide` looks at the inputs, so that a writer whose inputs have
 * since been replaced loses to the newer run's write.
 */
export async function updateStatus(
  store: Store,
  target: Target,
  decide: (present?: Status) => Promise<Status | undefined>,
): Promise<Status | undefined> {
  for (;;) {
    const found = await readCurrent(store, statusKey(target));
    const present = found && parseStatus(found.bytes);
    const next = await decide(present);
    if (!next) return present;
    if (await store.write(statusKey(target), [jsonBytes(next)], found?.entry ?? null)) return next;
  }
}

/** Whether `next` may follow `present`. The end of a run is final, unless it was a failure that can be retried. */
export function mayFollow(present: Status | undefined, next: Status): boolean {
  if (present?.run !== next.run) return true;
  if (present.state === 'succeeded') return false;
  if (next.state === 'succeeded') return true;
  // One execution's breakdown says nothing about another that is still at work on the same run.
  if (present.state === 'running') return !next.retryable || present.owner === next.owner;
  return present.retryable === true && !(next.retryable && present.owner === next.owner);
}
