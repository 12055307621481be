import { type Store, sha256 } from '../store/store.ts';
import type { Target } from './layout.ts';
import { readStatus } from './status.ts';
import { targetsFor } from './targets.ts';

/** S3's classic notices URL-encode a key, and sources disagree on whether EventBridge's do. Whichever exists is meant. */
export async function existingKeys(store: Store, reported: string): Promise<string[]> {
  const readings = new Set([reported]);
  try {
    readings.add(decodeURIComponent(reported.replaceAll('+', ' '))).add(decodeURIComponent(reported));
  } catch {
    // A "%" that is no escape: the key was not encoded.
  }
  const found: string[] = [];
  for (const key of readings) if (!key.endsWith('/') && (await store.head(key))) found.push(key);
  return found;
}

/**
 * The executions that one notice calls for. A notice that comes twice gives the same names, which Step Functions
 * starts only once. After a breakdown it gives new ones, since a name can never be used again.
 */
export async function executionsFor(
  store: Store,
  key: string,
  noticeId: string,
): Promise<{ name: string; target: Target }[]> {
  const executions: { name: string; target: Target }[] = [];
  for (const own of await existingKeys(store, key)) {
    for (const target of await targetsFor(store, own)) {
      const status = await readStatus(store, target);
      const hash = sha256(JSON.stringify([own, noticeId, target, status?.retryable && status.owner]));
      executions.push({
        name: `${`${target.folder}-${target.name}`.replace(/[^\w-]+/g, '_').slice(-47)}-${hash.slice(0, 32)}`,
        target,
      });
    }
  }
  return executions;
}
