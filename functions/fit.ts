import { fitStep } from '../lib/pipeline/compute-steps.ts';
import type { Ticket } from '../lib/pipeline/handover.ts';
import { capacity, report, store, withoutData } from './runtime.ts';

export const handler = withoutData(async (ticket: Ticket, context) =>
  report(await fitStep(store, ticket, capacity(), () => context.getRemainingTimeInMillis() / 1000)),
);
