import { jsonBytes } from '../report/json.ts';
import type { Store } from '../store/store.ts';
import { loadSummary } from './inputs.ts';

/**
 * Copies a site's summary to the same key in the coordinator's bucket. What crosses is the parsed summary and not the
 * file, so nothing else can be sent under its name. A site cannot read there, so it cannot write conditionally:
 * instead it writes until what it sent is still its current summary.
 */
export async function deliverSummary(own: Store, coordinator: Store, key: string): Promise<void> {
  let sent: string | undefined;
  for (let entry = await own.head(key); entry && entry.etag !== sent; entry = await own.head(key)) {
    await coordinator.write(key, [jsonBytes(await loadSummary(own, entry))]);
    sent = entry.etag;
  }
}
