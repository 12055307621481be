import type { Target } from '../lib/pipeline/layout.ts';
import { failStep } from '../lib/pipeline/record-steps.ts';
import { count, report, store, withoutData } from './runtime.ts';

export const handler = withoutData(async (event: Target & { owner: string; reason: string }) => {
  count('Breakdowns');
  return report(await failStep(store, event));
});
