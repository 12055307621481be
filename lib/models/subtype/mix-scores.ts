import { Matrix } from 'ml-matrix';
import { copyOf, zeros } from '../../kernels/arrays.ts';
import {
  addCrossProduct,
  column,
  columnRange,
  columnsOf,
  crossProduct,
  multiplyColumns,
  scaleRows,
  TILE,
  zeroColumns,
} from '../../kernels/columns.ts';
import { clear } from '../../kernels/copy.ts';
import { chiSquareTail } from '../../math/distributions.ts';
import { asColumn, asVector, dot, partsOf, precisionOf, Span, symmetrise, type Vector } from '../../math/linear.ts';
import type { CaseMix } from './case-mix.ts';
import type { Contrast } from './second-stage.ts';

// Score tests of whether the cases' subtypes vary with a variable x along contrasts that the fit lacks. F is a basis
// over the subtypes, with the given contrasts first. For each x the parameters are F, then F x, and a case's score is
// s = w F'(ω − p) times 1 or x. Its variance is taken as the mean of the observed information and Σ s⊗2, since on thin
// data each alone can be far too small. That mean is the symmetric part of Σ (F'ω) s' − ½ F' diag(ω − p) F.

export interface MixBasis {
  /** The columns of F. */
  f: Vector[];
  /** How many of the contrasts tried are new. */
  df: number;
}

export function mixBasis(active: number[], given: Contrast[], tried: Contrast[]): MixBasis {
  const span = new Span();
  const add = ({ values }: Contrast) => span.add(active.map((y) => values[y]));
  // The constant cancels among cases.
  span.add(active.map(() => 1));
  given.forEach(add);
  const df = tried.filter(add).length;
  return { f: span.basis.slice(1), df };
}

/** For each weight in turn, which are 1, then each x, then each x². The sums of ranges of cases add up. */
export interface MixSums {
  /** Σ (ω − p). */
  residuals: Vector;
  /** Σ (F'ω) s'. */
  products: Vector;
}

/** Running sums for some variables. Write those of a tile's cases in `x`, and then `add` it. */
export function mixSummer(basis: MixBasis, variables: number) {
  const f = columnsOf(basis.f[0].length, basis.f);
  const [weights, size] = [1 + 2 * variables, f.cols ** 2];
  const [powers, posterior, score] = [weights, f.cols, f.cols].map((cols) => zeroColumns(TILE, cols));
  const [residuals, products] = [zeros(weights * f.rows), zeros(weights * size)];
  const powerAt = (j: number) => column(powers, j);
  powerAt(0).fill(1);
  return {
    x: columnRange(powers, 1, 1 + variables),
    add(mix: CaseMix): void {
      for (let j = 1; j <= variables; j++)
        scaleRows(columnRange(powers, j, j + 1), powerAt(j), columnRange(powers, variables + j, variables + j + 1));
      addCrossProduct(powers, mix.residual, undefined, residuals);
      multiplyColumns(mix.posterior, f, posterior);
      multiplyColumns(mix.residual, f, score);
      for (let j = 0; j < weights; j++) addCrossProduct(posterior, score, powerAt(j), products.subarray(j * size));
    },
    /** The sums so far, after which it starts again. */
    take(): MixSums {
      const sums = { residuals: residuals.slice(), products: products.slice() };
      [residuals, products].forEach(clear);
      return sums;
    },
  };
}

/** For the p-th variable. The statistic is that of all parameters, less that of the rest. */
export function mixPValue(basis: MixBasis, sums: MixSums, p: number, designEffect: number): number {
  const f = columnsOf(basis.f[0].length, basis.f);
  const variables = (sums.residuals.length / f.rows - 1) / 2;
  const weights = [0, 1 + p, 1 + variables + p];
  const [allResiduals, allProducts] = [sums.residuals, sums.products].map((own) => partsOf(own, 1 + 2 * variables));
  const residuals = weights.map((j) => copyOf(allResiduals[j]));
  const blocks = weights.map((j, power) => {
    const products = Matrix.from1DArray(f.cols, f.cols, allProducts[j]);
    return symmetrise(products.sub(crossProduct(f, f, residuals[power]).mul(0.5)));
  });
  const score = [0, 1].flatMap((power) => basis.f.map((contrast) => dot(contrast, residuals[power])));
  const variance = new Matrix(score.length, score.length);
  for (const a of [0, 1]) for (const b of [0, 1]) variance.setSubMatrix(blocks[a + b], a * f.cols, b * f.cols);
  const [whole, rest] = [score.length, score.length - basis.df].map((size) => {
    const { solve } = precisionOf(variance.subMatrix(0, size - 1, 0, size - 1));
    return dot(score.slice(0, size), asVector(solve(asColumn(score.slice(0, size)))));
  });
  return chiSquareTail(Math.max(whole - rest, 0) / designEffect, basis.df);
}
