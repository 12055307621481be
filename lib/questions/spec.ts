import * as z from 'zod';
import { levelOf } from '../data/factor.ts';
import { value } from '../models/common/schema.ts';

export const setting = z.record(z.string(), value);
export type Setting = z.output<typeof setting>;

export const contrastsSchema = z
  .record(
    z.string().min(1),
    z.strictObject({
      at: setting.describe('Values of covariates.'),
      versus: setting.describe('The values to compare them with. What it leaves out is as in "at".'),
    }),
  )
  .describe('Differences in the linear predictor between two settings of the covariates, by name.');

/** One that a group or an analysis `inherited` is left out where it has no answer, so that the fit is not lost. */
export type Contrasts = Record<string, { at: Setting; versus: Setting; inherited?: true }>;

export function inherit(contrasts: Contrasts): Contrasts {
  return Object.fromEntries(Object.entries(contrasts).map(([name, own]) => [name, { ...own, inherited: true }]));
}

/** Those that are about the people at one level of a column, without that column. */
export function contrastsWithin(contrasts: Contrasts, column: string, level: string): Contrasts {
  const isHere = (given?: Setting[string]) =>
    given !== undefined && [levelOf(given), { 0: 'FALSE', 1: 'TRUE' }[levelOf(given)]].includes(level);
  const kept = Object.entries(contrasts).flatMap(([name, own]) => {
    const { [column]: first, ...at } = own.at;
    const { [column]: second = first, ...versus } = own.versus;
    return second === undefined || (isHere(first) && isHere(second)) ? [[name, { at, versus }]] : [];
  });
  return inherit(Object.fromEntries(kept));
}
