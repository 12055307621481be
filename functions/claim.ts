import type { Target } from '../lib/pipeline/layout.ts';
import { claimStep } from '../lib/pipeline/record-steps.ts';
import { report, store, withoutData } from './runtime.ts';

export const handler = withoutData(async (event: Target & { owner: string }) => report(await claimStep(store, event)));
