import * as z from 'zod';
import { absoluteRisk, absoluteRiskSchema } from './absolute-risk/index.ts';
import { consortium, consortiumSchema } from './consortium/index.ts';
import { cox, coxSchema } from './cox/index.ts';
import { logistic, logisticSchema } from './logistic.ts';
import { matched } from './matched/index.ts';
import { matchedSchema } from './matched/spec.ts';
import type { Model } from './model.ts';
import { pooled, pooledSchema } from './pooled/index.ts';
import { subtypeModel } from './subtype/index.ts';
import { subtypeCoxSchema, subtypeLogisticSchema } from './subtype/spec.ts';
import { twoPhase } from './two-phase/index.ts';
import { twoPhaseSchema } from './two-phase/spec.ts';

export const modelSchema = z.discriminatedUnion('type', [
  logisticSchema,
  twoPhaseSchema,
  coxSchema,
  subtypeLogisticSchema,
  subtypeCoxSchema,
  absoluteRiskSchema,
  matchedSchema,
  consortiumSchema,
  pooledSchema,
]);
export type ModelSpec = z.output<typeof modelSchema>;

const MODELS = {
  logistic,
  'two-phase': twoPhase,
  cox,
  'subtype-logistic': subtypeModel,
  'subtype-cox': subtypeModel,
  'absolute-risk': absoluteRisk,
  matched,
  consortium,
  pooled,
};

export function modelOf(type: ModelSpec['type']): Model<ModelSpec> {
  return MODELS[type] as Model<ModelSpec>;
}
