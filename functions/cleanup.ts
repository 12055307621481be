import { EventBridgeClient, PutEventsCommand } from '@aws-sdk/client-eventbridge';
import { after } from '../lib/pipeline/handover.ts';
import { breakDown } from '../lib/pipeline/record-steps.ts';
import { EVENT_SOURCE, type ExecutionEnded } from './events.ts';
import { count, report, store, withoutData } from './runtime.ts';

const events = new EventBridgeClient({ maxAttempts: 8 });

/** For an execution that ended without reaching its own catch: it was stopped, it timed out, or the catch failed too. */
export const handler = withoutData(async ({ detail }: ExecutionEnded) => {
  const { folder, name, index } = JSON.parse(detail.input ?? '{}') ?? {};
  if (typeof folder !== 'string' || typeof name !== 'string' || index !== undefined) return;
  const outcome = await breakDown(store, { folder, name, owner: detail.name }, detail.status);
  const step = outcome && report(after(outcome));
  if (step?.next !== 'announce') return;
  if (detail.status !== 'ABORTED') count('Breakdowns');
  const entry = { Source: EVENT_SOURCE, DetailType: step.outcome.state, Detail: JSON.stringify(step.outcome) };
  const { FailedEntryCount } = await events.send(new PutEventsCommand({ Entries: [entry] }));
  if (FailedEntryCount) throw new Error('EventBridge refused the event.');
});
