import { Matrix } from 'ml-matrix';
import { type Basis, termsAlong } from '../../design/conditioning.ts';
import type { Passes } from '../../engine/pass.ts';
import { defineRangePass } from '../../engine/range-pass.ts';
import { findNearbyRoots, type WarmStart, warmStartAt } from '../../inference/broyden.ts';
import { type Equations, findRoot, type NoRoot, type Root, requireRoot } from '../../inference/newton.ts';
import { type AuxiliaryFit, auxiliaryFit, refitByNewton, type ScoredEquations } from '../../inference/refit.ts';
import { intZeros } from '../../kernels/arrays.ts';
import { type Columns, expitInPlace, multiply, rowRange } from '../../kernels/columns.ts';
import { type LogisticRows, logisticPass, logisticScore } from '../../kernels/logistic.ts';
import { replicateScorer } from '../../kernels/replicates.ts';
import { asVector, times, total, type Vector } from '../../math/linear.ts';
import type { Counts } from '../../math/random.ts';

// Logistic regression, Σ w (y − p) x = 0, as every model that has one inside it fits it.

export function logisticEquations(rows: LogisticRows, scale: Vector, counts?: Int32Array): ScoredEquations {
  return {
    scale,
    score: (beta) => logisticScore(rows, beta, counts),
    evaluate(beta) {
      const { logLikelihood, score, information } = logisticPass(rows, beta, counts);
      return { score, information, objective: logLikelihood };
    },
  };
}

function sliceOf({ x, y, weights, offset }: LogisticRows, from: number, to: number): LogisticRows {
  return {
    x: rowRange(x, from, to),
    y: y.subarray(from),
    weights: weights.subarray(from),
    offset: offset?.subarray(from),
  };
}

const rowsPass = defineRangePass(
  'logistic/rows',
  ({ rows, beta }: { rows: LogisticRows; beta: Vector }) =>
    (from, to) => {
      const { logLikelihood, score, information } = logisticPass(sliceOf(rows, from, to), beta);
      return { objective: logLikelihood, score, information: asVector(information) };
    },
);

const RANGE_ROWS = 2 ** 15;

/** The data's own equations, on every thread. */
function sharedEquations(passes: Passes, rows: LogisticRows, scale: Vector): Equations {
  const evaluate = (beta: Vector) => {
    const sums = rowsPass(passes, { count: rows.x.rows, size: RANGE_ROWS }, { rows, beta });
    return { ...sums, information: Matrix.from1DArray(beta.length, beta.length, sums.information) };
  };
  return { evaluate, scale };
}

const BATCH = 32;
/** From this many rows, a fit to a subsample comes first, and saves two or three passes over them all. */
const WARM_START_ROWS = 2 ** 16;
const SLICE = 256;

function searchLogistic(rows: LogisticRows, basis: Basis, passes?: Passes): Root | NoRoot {
  const { x, y, weights, offset } = rows;
  const start = new Float64Array(x.cols);
  if (basis.names[0] === '(Intercept)') {
    let cases = 0;
    let all = 0;
    for (let i = 0; i < y.length; i++) {
      cases += weights[i] * y[i];
      all += weights[i];
    }
    const odds = cases > 0 && cases < all ? cases / (all - cases) : 1;
    start[0] = (Math.log(odds) - (offset ? total(offset) / y.length : 0)) * basis.scale[0];
  }
  const warm = x.rows >= WARM_START_ROWS ? subsampleRoot(rows, basis.scale, start) : undefined;
  const equations = passes ? sharedEquations(passes, rows, basis.scale) : logisticEquations(rows, basis.scale);
  const fromWarm = warm?.found ? findRoot(equations, warm.estimate) : undefined;
  return fromWarm?.found ? fromWarm : findRoot(equations, start);
}

/** The fit to every sixteenth slice of rows: spread out, in case the file is sorted. */
function subsampleRoot(rows: LogisticRows, scale: Vector, start: Vector): Root | NoRoot {
  const { x } = rows;
  const evaluate = (beta: Vector) => {
    const sum = { score: new Float64Array(x.cols), information: new Matrix(x.cols, x.cols), objective: 0 };
    const size = SLICE * Math.ceil(x.rows / 2 ** 18);
    for (let from = 0; from + size <= x.rows; from += 16 * size) {
      const { logLikelihood, score, information } = logisticPass(sliceOf(rows, from, from + size), beta);
      for (let j = 0; j < x.cols; j++) sum.score[j] += score[j];
      sum.information.add(information);
      sum.objective += logLikelihood;
    }
    return sum;
  };
  return findRoot({ evaluate, scale }, start);
}

export interface LogisticFit {
  /** The root in the conditioned columns. */
  warmStart: WarmStart;
  /** The coefficients of the columns as given. */
  estimate: Vector;
  iterations: number;
}

/** `what` names the model in an error. With `passes`, the threads share the rows. */
export function fitLogistic(
  rows: LogisticRows,
  basis: Basis,
  what: string,
  people: number,
  passes?: Passes,
): LogisticFit {
  const root = requireRoot(searchLogistic(rows, basis, passes), what, (direction) => termsAlong(basis, direction));
  return {
    warmStart: warmStartAt(root, total(rows.weights) / people),
    estimate: times(basis.transform, root.estimate),
    iterations: root.iterations,
  };
}

export function fitAuxiliaryLogistic(rows: LogisticRows, basis: Basis, what: string, passes: Passes): AuxiliaryFit {
  return auxiliaryFit(searchLogistic(rows, basis, passes), what, (direction) => termsAlong(basis, direction));
}

/** A function from the counts of some resamples of the rows to their conditioned roots, or `undefined` where one has none. */
export function logisticRefitter(
  rows: LogisticRows,
  warmStart: WarmStart,
  scale: Vector,
): (counts: Counts[]) => (Vector | undefined)[] {
  const scores = replicateScorer(rows, warmStart.estimate, BATCH);
  let wide: Int32Array | undefined;
  const byNewton = (counts: Counts) => {
    wide ??= intZeros(counts.length);
    wide.set(counts);
    return refitByNewton(logisticEquations(rows, scale, wide), warmStart);
  };
  return (counts) =>
    findNearbyRoots(warmStart, counts.length, (open, points) =>
      scores(
        open.map((r) => counts[r]),
        points,
      ),
    ).map((near, r) => near ?? byNewton(counts[r]));
}

/** out = expit(Xβ + offset). */
export function fitted(
  { x, offset }: Pick<LogisticRows, 'x' | 'offset'>,
  beta: Vector,
  out: Float64Array,
): Float64Array {
  return expitInPlace(multiply(x, beta, out, offset).subarray(0, x.rows));
}

/** How many replicates to hold at once: enough to share a trip through the data, within 32 MB of counts or an eighth of X. */
export function batchSize({ rows, cols }: Columns, bytesPerRow: number): number {
  return Math.max(1, Math.min(BATCH, Math.floor(Math.max(2 ** 25 / rows, cols) / bytesPerRow)));
}

/** The derivative of expit, from its value. */
export function slope(p: number): number {
  return p * (1 - p);
}

/** The second derivative of expit, from its value. */
export function secondDerivative(p: number): number {
  return p * (1 - p) * (1 - 2 * p);
}
