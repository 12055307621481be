import { Matrix } from 'ml-matrix';
import { SLICE_ROWS } from '../../data/table.ts';
import { chiSquare } from '../../inference/wald.ts';
import { aside, zeros } from '../../kernels/arrays.ts';
import { addCrossProduct, addCrossVector, fromLowerTriangle, rowRange } from '../../kernels/columns.ts';
import type { LogisticRows } from '../../kernels/logistic.ts';
import { asColumn, asVector, dot, symmetrise, truncatedInverse, type Vector } from '../../math/linear.ts';
import { fitted, slope } from './logistic-fit.ts';

const LEVEL = 0.01;

/**
 * Whether a fitted model of who is seen needs the products of its columns Z with the outcome D. Those are what bias an
 * odds ratio. It is the score test: U = Σ D (R − q) Z, with the variance A − A I⁻¹ A for A = Σ D q(1 − q) Z⊗2.
 */
export function lacksOutcomeInteractions(rows: LogisticRows, gamma: Vector, outcome: ArrayLike<number>): boolean {
  const { x, y: seen, weights, offset } = rows;
  return aside(() => {
    const [score, information, ofCases] = [x.cols, x.cols ** 2, x.cols ** 2].map(zeros);
    const [q, residual, variance, ofCase] = Array.from({ length: 4 }, () => zeros(SLICE_ROWS));
    for (let from = 0; from < x.rows; from += SLICE_ROWS) {
      const z = rowRange(x, from, Math.min(from + SLICE_ROWS, x.rows));
      fitted({ x: z, offset: offset?.subarray(from) }, gamma, q);
      for (let i = 0, row = from; i < z.rows; i++, row++) {
        residual[i] = weights[row] * outcome[row] * (seen[row] - q[i]);
        variance[i] = weights[row] * slope(q[i]);
        ofCase[i] = outcome[row] * variance[i];
      }
      addCrossVector(z, residual.fill(0, z.rows), score);
      addCrossProduct(z, z, variance.fill(0, z.rows), information);
      addCrossProduct(z, z, ofCase.fill(0, z.rows), ofCases);
    }
    const square = (sums: Vector) => fromLowerTriangle(sums, x.cols);
    return outcomeInteractionsMatter({ score, information: square(information), ofCases: square(ofCases) });
  });
}

/** The same test, from U, I and A. */
export function outcomeInteractionsMatter(sums: { score: Vector; information: Matrix; ofCases: Matrix }): boolean {
  const { score, information, ofCases } = sums;
  const variance = symmetrise(Matrix.sub(ofCases, ofCases.mmul(truncatedInverse(information).solve(ofCases))));
  // Products that the model already has leave only rounding in the variance.
  const { rank, solve } = truncatedInverse(variance, 1e-7 * information.max() + 1e-6);
  return rank > 0 && chiSquare(dot(score, asVector(solve(asColumn(score)))), rank).pValue < LEVEL;
}
