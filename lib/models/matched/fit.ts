import { Matrix } from 'ml-matrix';
import type { Ledger } from '../../data/ledger.ts';
import { quoteAll } from '../../errors.ts';
import { type Anchor, anchorAt, findNearbyRoot } from '../../inference/broyden.ts';
import { termsAlong } from '../../inference/conditioning.ts';
import {
  concat,
  largest,
  precisionOf,
  type Rows,
  times,
  total,
  truncatedInverse,
  type Vector,
} from '../../inference/linear.ts';
import { findRoot, requireRoot } from '../../inference/newton.ts';
import { type AuxiliaryFit, auxiliaryFit } from '../../inference/refit.ts';
import { modelStdErrorsOf } from '../../inference/sandwich.ts';
import { allocateColumns, type Columns, column, crossProduct, multiply } from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import { fitAuxiliaryLogistic } from '../common/logistic-fit.ts';
import { type Nuisance, nuisanceOf } from '../findings.ts';
import { type Sets, sumWithinSets } from './conditional.ts';
import type { MatchedDesign } from './design.ts';
import {
  completeEquations,
  jointEquations,
  projectedEquations,
  Sample,
  type ScoreTerm,
  type SetEquations,
} from './equations.ts';
import { Multinomial, type WorkingDesign } from './working.ts';

export interface MatchedFit {
  anchor: Anchor;
  /** Takes the parameters to the reported coefficients. */
  transform: Rows;
  missingness?: AuxiliaryFit;
  working?: AuxiliaryFit;
  /** A row for each set. */
  influence: Columns;
}

function sumBySet(heap: Heap, sets: Sets, terms: ScoreTerm[]): Columns {
  const out = allocateColumns(heap, sets.cases.length, total(terms.map(([x]) => x.cols)));
  let k = 0;
  for (const [x, r] of terms) for (let j = 0; j < x.cols; j++) sumWithinSets(sets, column(x, j), r, column(out, k++));
  return out;
}

/** Replaces U by its least-squares residual on S: estimating the missingness model takes out that much variance. */
function residualise(heap: Heap, u: Columns, s: Columns): void {
  const coefficients = truncatedInverse(crossProduct(heap, s, s), 1e-10)
    .solve(crossProduct(heap, s, u))
    .neg();
  for (let j = 0; j < u.cols; j++) multiply(heap, s, coefficients.getColumn(j), column(u, j), column(u, j));
}

function workingTerms(
  { labels, basis }: WorkingDesign,
  alpha: Vector,
  own: (alpha: Vector, label: string) => string[] = () => basis.names,
) {
  const width = basis.names.length;
  return labels
    .slice(1)
    .flatMap((label, k) => own(alpha.subarray(k * width, (k + 1) * width), label).map((name) => `${label}:${name}`));
}

function blameWorking(working: WorkingDesign, direction: Vector): string[] {
  return workingTerms(working, direction, (own) =>
    largest(own) > 0.02 * largest(direction) ? termsAlong(working.basis, own) : [],
  );
}

function workingNuisance(working: WorkingDesign, alpha: Vector): Nuisance {
  const width = working.basis.names.length;
  const estimate = concat(
    working.labels.slice(1).map((_, k) => times(working.basis.transform, alpha.subarray(k * width, (k + 1) * width))),
  );
  return nuisanceOf('working', workingTerms(working, alpha), estimate);
}

function warnOfBoundary(fit: AuxiliaryFit, what: string, ledger: Ledger): AuxiliaryFit {
  if (fit.infinite.length > 0) {
    ledger.warn(
      'auxiliary-boundary',
      `In the ${what} model, ${quoteAll(fit.infinite)} predicts some rows perfectly. Their probabilities are taken as 0 or 1, which is sound, and those coefficients are in truth infinite.`,
    );
  }
  return fit;
}

/** How near the projected equation is solved, in standard errors. */
const TOLERANCE = 1e-8;

export function fitMatched(heap: Heap, design: MatchedDesign, ledger: Ledger) {
  const { x, basis, sets, estimator } = design;
  const sample = new Sample(heap, design);
  const blame = (direction: Vector) => termsAlong(basis, direction);
  const nuisance: Nuisance = [];
  let missingness: AuxiliaryFit | undefined;
  let working: AuxiliaryFit | undefined;
  let alpha: Vector = new Float64Array(0);
  if (design.missingness) {
    const { rows, basis: own } = design.missingness;
    missingness = warnOfBoundary(fitAuxiliaryLogistic(heap, rows, own, 'the missingness model'), 'missingness', ledger);
    sample.useMissingness(missingness.estimate);
    nuisance.push(...nuisanceOf('missingness', own.names, times(own.transform, missingness.estimate)));
  }
  const complete = completeEquations(sample);
  const first = requireRoot(findRoot(complete, new Float64Array(x.cols)), 'the model', blame);
  let equations: SetEquations = complete;
  let anchor = anchorAt(first);
  let { iterations } = first;

  if (design.working) {
    const own = design.working;
    const multinomial = new Multinomial(heap, own, sample.rowCounts);
    if (multinomial.scale.length > 0) {
      working = auxiliaryFit(
        findRoot(multinomial, new Float64Array(multinomial.scale.length)),
        'the working model',
        (direction) => blameWorking(own, direction),
      );
      alpha = working.estimate;
    }
    if (estimator === 'projected') {
      if (working) warnOfBoundary(working, 'working', ledger);
      equations = projectedEquations(sample, complete, multinomial.predict(alpha));
      // The terms added to U¹ have mean zero at every β, so its Jacobian serves both to solve and as the bread.
      const estimate =
        findNearbyRoot(anchor, equations.score, TOLERANCE) ??
        requireRoot(findRoot(equations, anchor.estimate), 'the model', blame).estimate;
      anchor = anchorAt({
        estimate,
        inverse: () => precisionOf(complete.evaluate(estimate).information).solve(Matrix.eye(x.cols)),
      });
    } else {
      equations = jointEquations(sample);
      const start = concat([anchor.estimate, working?.anchor ? alpha : new Float64Array(alpha.length)]);
      const blameJoint = (direction: Vector) => {
        const [ofBeta, ofAlpha] = [direction.subarray(0, x.cols), direction.subarray(x.cols)];
        return largest(ofBeta) > 0.02 * largest(ofAlpha) ? blame(ofBeta) : blameWorking(own, ofAlpha);
      };
      const root = requireRoot(findRoot(equations, start), 'the model or its working model', blameJoint);
      anchor = anchorAt(root);
      iterations = root.iterations;
      alpha = root.estimate.subarray(x.cols);
    }
    nuisance.push(...workingNuisance(own, alpha));
  }

  const influence = sumBySet(heap, sets, equations.terms(anchor.estimate));
  if (design.missingness) {
    const residual = design.seen.map((seen, i) => seen - sample.seenProbability[i]);
    residualise(heap, influence, sumBySet(heap, sets, [[design.missingness.rows.x, residual]]));
  }
  const transform = new Matrix(x.cols, anchor.estimate.length).setSubMatrix(basis.transform, 0, 0);
  const fit: MatchedFit = { anchor, transform: transform.to2DArray(), missingness, working, influence };
  const bread = transform.mmul(new Matrix(anchor.inverse)).mmul(new Matrix(equations.combine)).to2DArray();
  return {
    fit,
    bread,
    nuisance,
    iterations,
    modelStdErrors: design.missingness ? undefined : modelStdErrorsOf(fit.transform, anchor),
  };
}
