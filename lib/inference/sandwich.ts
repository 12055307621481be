import { Matrix } from 'ml-matrix';
import { zeros } from '../kernels/arrays.ts';
import { addCrossProduct, type Columns, multiply, rowRange, zeroColumns } from '../kernels/columns.ts';
import { clear } from '../kernels/copy.ts';
import { congruence, product, type Rows, symmetrise, type Vector } from '../math/linear.ts';

/**
 * Writes the influence rows ψ of units `from` to `to` into `out`, which arrives zeroed, and may change `counts`, how
 * many times each row counts, from 1. `from` is a multiple of 16.
 */
export type Influence = (from: number, to: number, out: Columns, counts: Float64Array) => void;

/** The independent units of a fit, which are rows or clusters, with the influence of each. */
export interface Units {
  units: number;
  influence: Influence;
}

/** V = B (Σ ψ⊗2 + extra) B'. */
export interface Sandwich {
  /** The number of influence rows. */
  units: number;
  /** B: a row for each parameter on the scale that is reported, and a column for each entry of ψ. */
  bread: Rows;
  /** A part of the meat that is no sum over units. */
  extraMeat?: Rows;
  /** Σ (Bψ)³, where the whole meat was summed with the fit. */
  cubes?: Vector;
}

/** The most rows that an `Influence` is asked for at once. */
export const INFLUENCE_ROWS = 512;
const BLOCK_ROWS = 32 * INFLUENCE_ROWS;

/** The most blocks that a sum of squares of this width is split into: their sums then take at most 32 MB. */
export function mostBlocks(width: number): number {
  return Math.max(1, Math.min(64, Math.floor(2 ** 22 / width ** 2)));
}

/** The blocks depend on the fit alone and are summed in order, so sharding them cannot change a bit. */
export function blockCount({ units, bread }: Sandwich): number {
  // A power of two divides evenly among the usual numbers of threads.
  return Math.min(2 ** Math.ceil(Math.log2(Math.ceil(units / BLOCK_ROWS))), mostBlocks(bread[0].length));
}

function triangle(rows: number): number {
  return (rows * (rows + 1)) / 2;
}

/** Each block gives the lower triangle of Σ ψ⊗2, then Σ (Bψ)³ for each of the first `skewed` parameters. */
export function blockSummer(sandwich: Sandwich, influence: Influence, skewed: number): (block: number) => Vector {
  const { units, bread } = sandwich;
  const k = bread[0].length;
  const buffer = zeroColumns(INFLUENCE_ROWS, k);
  const counts = zeros(INFLUENCE_ROWS);
  const projected = zeros(INFLUENCE_ROWS);
  const size = Math.ceil(units / blockCount(sandwich) / INFLUENCE_ROWS) * INFLUENCE_ROWS;
  const meat = zeros(k * k);
  return (block) => {
    meat.fill(0);
    const sums = new Float64Array(triangle(k) + skewed);
    for (let from = block * size; from < Math.min(units, (block + 1) * size); from += INFLUENCE_ROWS) {
      const rows = rowRange(buffer, 0, Math.min(INFLUENCE_ROWS, units - from));
      clear(buffer.data);
      influence(from, from + rows.rows, rows, counts.fill(1));
      addCrossProduct(rows, rows, counts, meat);
      for (let j = 0; j < skewed; j++) {
        multiply(rows, bread[j], projected);
        for (let i = 0; i < rows.rows; i++)
          sums[triangle(k) + j] += counts[i] * projected[i] * projected[i] * projected[i];
      }
    }
    for (let j = 0; j < k; j++) sums.set(meat.subarray(j * k, j * k + j + 1), triangle(j));
    return sums;
  };
}

/** The covariance, and BCa's acceleration Σ L³ / (6 V^1.5) for the parameters whose third moments were summed. */
export function mergeBlocks(
  { bread, extraMeat, cubes }: Sandwich,
  blocks: readonly Vector[],
): { covariance: Rows; acceleration: number[] } {
  const k = bread[0].length;
  const sums = new Float64Array(blocks[0]?.length ?? triangle(k));
  for (const block of blocks) for (let j = 0; j < sums.length; j++) sums[j] += block[j];
  const meat = new Matrix(k, k);
  for (let j = 0; j < k; j++)
    for (let m = 0; m < k; m++) meat.set(j, m, sums[triangle(Math.max(j, m)) + Math.min(j, m)]);
  const covariance = congruence(new Matrix(bread), extraMeat ? meat.add(new Matrix(extraMeat)) : meat).to2DArray();
  return {
    covariance,
    acceleration: Array.from(cubes ?? sums.subarray(triangle(k)), (sum, j) => sum / (6 * covariance[j][j] ** 1.5)),
  };
}

/** T I⁻¹: the bread for influence rows in the conditioned columns. */
export function breadOf(transform: Rows, { inverse }: { inverse: Rows }): Rows {
  return product(new Matrix(transform), new Matrix(inverse)).to2DArray();
}

/** M: what the covariance would be if the model held exactly. It has the rows of the bread. */
export interface ModelVariance {
  covariance: Rows;
  /** It is the inverse information of a true likelihood. */
  likelihood: boolean;
  /** It is the estimator's usual variance, and is reported unless the job asks for the sandwich. */
  preferred?: boolean;
  /** It takes every row's variance to be the same, which the sandwich may rightly contradict. */
  pooled?: boolean;
}

/** T I⁻¹ T', from the symmetric part of I⁻¹. Weights scale I but not M, so `weight`, the events' mean, scales it back. */
export function modelVarianceOf(
  transform: Rows,
  { inverse }: { inverse: Rows },
  likelihood: boolean,
  weight = 1,
): ModelVariance {
  const covariance = congruence(new Matrix(transform), symmetrise(new Matrix(inverse)));
  return { covariance: covariance.mul(weight).to2DArray(), likelihood };
}
