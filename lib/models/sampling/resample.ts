import type { Random } from '../../inference/random.ts';
import type { Cells } from './cells.ts';

// Each function writes the sampled rows' counts and returns the replicate's π.

/** Mirrors the sampling scheme, for when the unsampled rows are not at hand. */
export function resampleCells(
  random: Random,
  { starts, probability, fixedSize }: Cells,
  counts: Int32Array,
): Float64Array {
  if (!fixedSize) {
    random.poissonCounts(counts);
    return probability;
  }
  // The population is itself a sample, so each cell's size is redrawn. The new π may exceed 1.
  return probability.map((pi, cell) => {
    const sampled = starts[cell + 1] - starts[cell];
    if (sampled === 0) return pi;
    random.multinomial(counts.subarray(starts[cell], starts[cell + 1]));
    return sampled / random.poisson(sampled / pi);
  });
}

export interface Cohort {
  cellOfRow: Int32Array;
  /** Where each sampled row is in the cohort. */
  sampledRows: Int32Array;
}

/** Draws from all the rows, into `cohortCounts`, and recounts π. A cell left with people but no sample gives `undefined`. */
export function resampleCohort(
  random: Random,
  { starts, probability }: Cells,
  { cellOfRow, sampledRows }: Cohort,
  cohortCounts: Uint8Array,
  counts: Int32Array,
): Float64Array | undefined {
  random.multinomial(cohortCounts);
  const sizes = new Int32Array(probability.length);
  for (let i = 0; i < cellOfRow.length; i++) sizes[cellOfRow[i]] += cohortCounts[i];
  const recounted = probability.map((pi, cell) => {
    let sampled = 0;
    for (let i = starts[cell]; i < starts[cell + 1]; i++) {
      counts[i] = cohortCounts[sampledRows[i]];
      sampled += counts[i];
    }
    return sizes[cell] > 0 ? sampled / sizes[cell] : pi;
  });
  return recounted.includes(0) ? undefined : recounted;
}
