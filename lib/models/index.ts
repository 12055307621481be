import * as z from 'zod';
import { logistic, logisticSchema } from './logistic.ts';
import type { Model } from './model.ts';
import { twoPhase } from './two-phase/index.ts';
import { twoPhaseSchema } from './two-phase/spec.ts';

export const modelSchema = z.discriminatedUnion('type', [logisticSchema, twoPhaseSchema]);
export type ModelSpec = z.output<typeof modelSchema>;

const MODELS = { logistic, 'two-phase': twoPhase };

export function modelOf(type: ModelSpec['type']): Model<ModelSpec> {
  return MODELS[type] as Model<ModelSpec>;
}
