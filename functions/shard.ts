import { shardStep } from '../lib/pipeline/compute-steps.ts';
import type { Ticket } from '../lib/pipeline/handover.ts';
import { capacity, logger, store, withoutData } from './runtime.ts';

export const handler = withoutData(async (ticket: Ticket & { index: number }) => {
  await shardStep(store, ticket, capacity());
  logger.info('Shard done', { ...ticket });
  return null;
});
