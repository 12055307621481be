import * as z from 'zod';

// Pieces that several models' keys share.

export const formula = z.string().min(1);
export const columnName = z.string().min(1);
export const value = z.union([z.string(), z.number(), z.boolean()]);
export const levels = z.array(value).min(1);
export const name = z.string().regex(/^[A-Za-z0-9_-]{1,64}$/, 'must be up to 64 letters, digits, "-" and "_"');
export const weighting = z.enum(['iterated', 'two-step']).default('iterated');
export const summaryPaths = z
  .array(z.string().min(1))
  .min(1)
  .optional()
  .describe('In a bucket, all of summaries/FOLDER/ by default.');

/** The columns named by optional keys. */
export function named(...columns: (string | undefined)[]): string[] {
  return columns.filter((column) => column !== undefined);
}

/** What "." stands for: the columns that have no other role. */
export function except(available: readonly string[], roles: readonly string[]): string[] {
  return available.filter((column) => !roles.includes(column));
}
