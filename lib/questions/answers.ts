import * as z from 'zod';
import { coefficientSchema } from '../models/findings.ts';
import { setting } from './spec.ts';

// What contrasts and curves add to a result.

const numbers = z.array(z.number());

export const answersSchema = z.object({
  contrasts: z
    .array(
      z.object({
        name: z.string(),
        ...coefficientSchema.omit({ term: true, modelStdError: true }).shape,
        df: z.number().optional(),
        at: setting.describe('With the defaults that bear on it filled in.'),
        versus: setting,
      }),
    )
    .optional(),
  curves: z
    .array(
      z.object({
        term: z.string(),
        column: z.string(),
        reference: z.number().describe('The value that each x is compared with.'),
        at: setting.describe('Where the covariates that interact with the column are held.'),
        trait: z.string().optional().describe('In a subtype model, the contrast that it is the curve of.'),
        x: numbers,
        estimate: numbers,
        confLow: numbers,
        confHigh: numbers,
      }),
    )
    .optional()
    .describe("Each spline's dose-response curve, on the coefficients' scale, with pointwise limits."),
});

export type Answers = z.output<typeof answersSchema>;
