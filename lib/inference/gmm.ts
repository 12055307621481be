import { Matrix } from 'ml-matrix';
import type { Ledger } from '../data/ledger.ts';
import { asColumn, asVector, dot, largest, type Precision, plus, precisionOf, type Vector } from './linear.ts';
import { findRoot, type NoRoot, type Root, requireRoot } from './newton.ts';
import { chiSquareTest, type Test } from './wald.ts';

export interface MomentValues {
  /** U(β). */
  values: Vector;
  /** Γ = ∂U/∂β'. */
  gradient: Matrix;
  /** Σₖ aₖ ∂²Uₖ/∂β∂β'. It is valid until the next evaluation. */
  curvature(a: Vector): Matrix;
}

export interface Moments {
  evaluate(beta: Vector): MomentValues;
  scale: Vector;
}

/**
 * Minimises (U − centre)'Ω⁻¹(U − centre) with Ω held fixed. Newton needs the second derivative of U here:
 * Gauss-Newton fails on many resamples.
 */
export function minimise(moments: Moments, precision: Precision, start: Vector, centre?: Vector): Root | NoRoot {
  const evaluate = (beta: Vector) => {
    const { values, gradient, curvature } = moments.evaluate(beta);
    const gap = centre ? plus(values, centre, -1) : values;
    const weighted = asVector(precision.solve(asColumn(gap)));
    const transposed = gradient.transpose();
    return {
      objective: -dot(gap, weighted) / 2,
      score: asVector(transposed.mmul(asColumn(weighted)).neg()),
      information: transposed.mmul(precision.solve(gradient)).add(curvature(weighted)),
    };
  };
  return findRoot({ evaluate, scale: moments.scale }, start);
}

export interface GmmProblem {
  moments: Moments;
  /** Ω(β). */
  covariance(beta: Vector): Matrix;
  start: Vector;
  weighting: 'iterated' | 'two-step';
  blame(direction: Vector): string[];
}

export interface GmmFit {
  estimate: Vector;
  /** U and Ω at the estimate. */
  values: Vector;
  omega: Matrix;
  /** −(Γ'Ω⁻¹Γ)⁻¹Γ'Ω⁻¹. With Ω as the meat, the sandwich is (Γ'Ω⁻¹Γ)⁻¹. */
  bread: Matrix;
  /** The over-identification test, if there are more moments than parameters. */
  tests: Test[];
  iterations: number;
}

const MOST_ROUNDS = 60;
/** In standard errors. */
const SETTLED = 1e-8;
const WANDERED = 10;

/** Γ'Ω⁻¹Γ inverted, and what goes with it, at one β. */
export function efficientAt(moments: Moments, omega: Matrix, beta: Vector) {
  const precision = precisionOf(omega);
  const { values, gradient } = moments.evaluate(beta);
  const weighted = precision.solve(gradient).transpose();
  const information = precisionOf(weighted.mmul(gradient));
  const variance = information.solve(Matrix.eye(beta.length));
  const statistic = dot(values, asVector(precision.solve(asColumn(values))));
  return {
    beta,
    omega,
    precision,
    values,
    weighted,
    variance,
    statistic,
    identified: information.rank === beta.length,
  };
}

export function fitGmm({ moments, covariance, start, weighting, blame }: GmmProblem, ledger: Ledger): GmmFit {
  const at = (beta: Vector) => efficientAt(moments, covariance(beta), beta);
  const first = requireRoot(minimise(moments, precisionOf(covariance(start)), start), 'the GMM fit', blame);
  const twoStep = at(first.estimate);
  const spread = twoStep.variance.diag().map(Math.sqrt);
  const distance = (a: Vector, b: Vector) => largest(a.map((value, j) => (value - b[j]) / spread[j]));

  let final = twoStep;
  let iterations = 1;
  for (let settled = weighting === 'two-step'; !settled; iterations++) {
    const next = iterations < MOST_ROUNDS ? minimise(moments, final.precision, final.beta) : undefined;
    if (!next?.found || distance(next.estimate, twoStep.beta) > WANDERED) {
      ledger.warn(
        'gmm-not-settled',
        'Iterating the GMM weights did not settle, so the two-step estimate is reported. It is valid, but this often marks sparse data or a model that does not fit.',
      );
      final = twoStep;
      break;
    }
    settled = distance(next.estimate, final.beta) < SETTLED;
    final = at(next.estimate);
  }
  if (!final.identified) {
    const direction = Float64Array.from(start, () => 1);
    requireRoot(
      { found: false, reason: 'unidentified', estimate: final.beta, direction, iterations },
      'the GMM fit',
      blame,
    );
  }
  const df = final.precision.rank - start.length;
  return {
    estimate: final.beta,
    values: final.values,
    omega: final.omega,
    bread: final.variance.mmul(final.weighted).neg(),
    tests: df > 0 ? [chiSquareTest({ name: 'overidentification' }, final.statistic, df)] : [],
    iterations,
  };
}
