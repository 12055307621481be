import * as z from 'zod';
import { coefficientSchema, findingsSchema } from '../models/findings.ts';
import { modelSchema } from '../models/index.ts';
import { outcomeSchema } from '../models/summary.ts';
import { answersSchema } from '../questions/answers.ts';
import { descriptionSchema } from './description.ts';
import { labelsSchema } from './labels.ts';
import { scanResultSchema } from './scan-result.ts';

const counts = z.record(z.string(), z.number());

/** One model, fitted to one set of rows. */
const singleSchema = z.object({
  format: z.literal('lacuna-result'),
  version: z.literal(1),
  model: modelSchema,
  subset: z.string().optional().describe('The condition that the rows meet.'),
  outcome: outcomeSchema.optional(),
  references: z.record(z.string(), z.string()).optional().describe("Each factor's reference level."),
  bases: z
    .array(z.object({ term: z.string(), stated: z.string() }))
    .optional()
    .describe(
      'Each term that took knots, breaks, a centre or levels from the data, and the same term with them written out.',
    ),
  variance: z.enum(['auto', 'sandwich', 'model']).optional(),
  confidence: z.number(),
  rows: z.object({
    read: z.number(),
    used: z.number(),
    dropped: counts.describe('By cause. A row counts once, under its first cause.'),
    missing: counts.describe('By column, among the rows read.'),
    counts: counts.describe('What the rows used consist of.'),
  }),
  labels: labelsSchema.optional().describe("From the job, and from the file's own metadata."),
  description: descriptionSchema.optional(),
  coefficients: z.array(
    coefficientSchema.extend({
      sandwichStdError: z.number().optional(),
      df: z.number().optional().describe("Where the limits and p-value are from Student's t."),
    }),
  ),
  covariance: z.array(z.array(z.number())),
  ...findingsSchema.shape,
  ...answersSchema.shape,
  scan: scanResultSchema.optional(),
  bootstrap: z
    .object({ replicates: z.number(), failed: z.number(), seed: z.number(), interval: z.enum(['percentile', 'bca']) })
    .optional(),
  warnings: z.array(
    z.object({
      code: z.string(),
      message: z.string(),
      doubts: z
        .union([z.literal('all'), z.array(z.string())])
        .optional()
        .describe('The coefficients that it puts in doubt.'),
    }),
  ),
  provenance: z
    .object({
      version: z.string(),
      jobHash: z.string(),
      dataHash: z.string().optional(),
      summaryHashes: z.array(z.string()).optional(),
      run: z.string().optional(),
      iterations: z.number(),
      seconds: z.record(z.string(), z.number()),
    })
    .describe('Nothing outside this varies between two runs of the same input.'),
});

const failedSchema = z.object({ error: z.object({ code: z.string(), message: z.string(), hint: z.string() }) });

const level = { level: z.string() };
const groupedSchema = singleSchema.extend({
  by: z.string().optional().describe('The column whose levels the groups are.'),
  groups: z.array(z.union([singleSchema.extend(level), failedSchema.extend(level)])).optional(),
});

const name = { name: z.string() };
export const resultSchema = groupedSchema
  .extend({ analyses: z.array(z.union([groupedSchema.extend(name), failedSchema.extend(name)])).optional() })
  .meta({ title: 'lacuna result' });

export type Result = z.output<typeof resultSchema>;
/** An analysis or a group: a result of its own, or the error that it ended in. */
export type AnalysisResult = NonNullable<Result['analyses']>[number];
export type GroupResult = NonNullable<Result['groups']>[number];
/** What identifies a run's input. */
export type Origin = Omit<Result['provenance'], 'version' | 'iterations' | 'seconds'>;
