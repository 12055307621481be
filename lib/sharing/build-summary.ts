import { levelOf } from '../data/factor.ts';
import type { Job } from '../job/job.ts';
import type { Result } from '../job/result.ts';
import { type Summary, summarySchema } from '../models/summary.ts';

/** What a summary needs besides the result. */
export type Sharing = Pick<Summary, 'site' | 'n' | 'factors'>;

export function sharingOf(job: Job, site: string, n: number, levels: Map<string, string[]>): Sharing {
  // A level keeps the type that the job gave it.
  const declared = new Map(Object.entries(job.factors ?? {}));
  const factors = [...levels].map(([column, own]) => [
    column,
    own.map((level) => declared.get(column)?.find((value) => levelOf(value) === level) ?? level),
  ]);
  return { site, n, factors: Object.fromEntries(factors) };
}

/** Built from a fixed list of fields, so that nothing else in a job or result can slip in. */
export function buildSummary(
  { site, n, factors }: Sharing,
  { model, coefficients, covariance }: Pick<Result, 'model' | 'coefficients' | 'covariance'>,
): Summary {
  return {
    format: 'lacuna-summary',
    version: 1,
    site,
    // Parsing keeps only the keys that the summary's schema lists.
    model: summarySchema.shape.model.parse(model.type === 'pooled' ? model.of : model),
    factors,
    n,
    terms: coefficients.map(({ term }) => term),
    estimate: coefficients.map(({ estimate }) => estimate),
    covariance,
  };
}
