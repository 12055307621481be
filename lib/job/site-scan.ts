import * as z from 'zod';
import { AwaitedInputError, InputError, quote } from '../errors.ts';
import { name } from '../models/common/schema.ts';
import { type Notice, summarySchema } from '../models/summary.ts';

const NEED_COEFFICIENTS = ['bootstrap', 'contrasts', 'analyses', 'share'] as const;

export const SITE_SCAN_SUFFIX = '.scan.parquet';
export const SITE_SCAN_FORMAT = 'lacuna-scan';

/** What a site's file says of itself, in its footer. */
export const siteScanSchema = z.object({
  format: z.literal(SITE_SCAN_FORMAT),
  version: z.literal(1),
  site: name,
  of: z.enum(['variants', 'columns']),
  model: summarySchema.shape.model,
  factors: summarySchema.shape.factors,
  contrasts: z.array(z.string()).min(1),
});

export type SiteScan = z.output<typeof siteScanSchema>;

export const scoreColumn = (j: number) => `score_${j + 1}`;
/** Of the lower triangle. */
export const varianceColumn = (j: number, k: number) => `variance_${Math.max(j, k) + 1}_${Math.min(j, k) + 1}`;

/** The scan files that a job pools. */
export function scansOf({ model }: { model: object }): string[] {
  return 'scans' in model ? ((model.scans as string[] | undefined) ?? []) : [];
}

/** A site's notice takes the place of its scan, as of its summary. */
export function scanTakenBack({ site, state }: Notice): InputError {
  return new AwaitedInputError(
    'genotypes-absent',
    `The site ${quote(site)} has ${state} its summary, and its scan with it.`,
    'Take it out of model.scans. If its scan is the newer, remove the notice.',
  );
}

/** Refuses the keys that need coefficients, in a job that pools scans alone. */
export function checkScanPooling(
  job: { model: object } & Partial<Record<(typeof NEED_COEFFICIENTS)[number], unknown>>,
): void {
  if (scansOf(job).length === 0 || ('summaries' in job.model && job.model.summaries)) return;
  const key = NEED_COEFFICIENTS.find((own) => job[own] !== undefined);
  if (key) throw new InputError('bad-job', `${quote(key)} does not apply to model.scans.`, 'Remove it.');
}
