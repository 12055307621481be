import { LuDecomposition, Matrix, SingularValueDecomposition } from 'ml-matrix';
import { EstimationError, quoteAll } from '../errors.ts';
import {
  asColumn,
  asVector,
  cholesky,
  choleskySolver,
  dot,
  eigen,
  largest,
  luSolver,
  plus,
  scaleBoth,
  spectralTimes,
  symmetrise,
  type Vector,
} from '../math/linear.ts';

export interface Evaluation {
  /** U(φ) = Σ uᵢ(φ). */
  score: Vector;
  /** −∂U/∂φ'. It need not be symmetric, unless there is an objective. */
  information: Matrix;
  /** The function to maximise, where U is the gradient of one. */
  objective?: number;
}

export interface Equations {
  evaluate(parameters: Vector): Evaluation;
  /** For each parameter, the change that moves some linear predictor by about 1. Steps are measured in it. */
  scale: Vector;
}

export interface Root {
  found: true;
  estimate: Vector;
  /** The inverse of the information. */
  inverse(): Matrix;
  iterations: number;
}

export interface NoRoot {
  found: false;
  /** `unidentified`: flat from the start. `diverged`: the root is at infinity. `stalled`: neither, yet no root. */
  reason: 'unidentified' | 'diverged' | 'stalled';
  /** Where the search ended. */
  estimate: Vector;
  /** The direction that is flat, or along which the search was heading. */
  direction: Vector;
  iterations: number;
}

const MOST_ITERATIONS = 100;
/** A Newton step this small is still taken, and leaves an error of about its square. */
export const TOLERANCE = 1e-6;
/** Below this, rounding in the objective can outweigh the gain of a step. */
const TRUSTED_STEP = 1e-3;
const FIRST_RADIUS = 5;

interface Factored {
  solve(b: Matrix): Matrix;
  /** The least pivot, which falls to zero as any direction flattens. */
  pivot: number;
  concave: boolean;
}

function factor(information: Matrix, symmetric: boolean, floor: number): Factored {
  if (!symmetric) {
    const lu = new LuDecomposition(information);
    return {
      solve: luSolver(lu),
      pivot: Math.min(...lu.upperTriangularMatrix.diag().map(Math.abs)),
      concave: true,
    };
  }
  const matrix = symmetrise(information);
  const found = cholesky(matrix);
  if (found)
    return { solve: choleskySolver(found.decomposition.lowerTriangularMatrix), pivot: found.pivot, concave: true };
  // Away from a maximum, reflecting the negative curvature keeps the step uphill.
  const spectrum = eigen(matrix);
  return {
    solve: (b) => spectralTimes(spectrum, (value) => 1 / Math.max(Math.abs(value), floor), b),
    pivot: Math.min(...spectrum.values.map(Math.abs)),
    concave: false,
  };
}

/**
 * Damped Newton within a trust radius. Under separation each step moves the linear predictor by about 1 and the
 * information along it falls by a factor of e, so a root at infinity shows as a vanishing pivot, never as small steps.
 */
export function findRoot(
  { evaluate, scale }: Equations,
  start: Vector,
  tolerance = TOLERANCE,
  most = MOST_ITERATIONS,
): Root | NoRoot {
  const scaled = (v: Vector) => v.map((value, j) => value * scale[j]);
  let estimate = start;
  let here = evaluate(estimate);
  let direction: Vector = new Float64Array(start.length);
  let radius = FIRST_RADIUS;
  let firstPivot = 0;
  for (let iterations = 1; ; iterations++) {
    const fail = (reason: NoRoot['reason']): NoRoot => ({ found: false, reason, estimate, direction, iterations });
    if (iterations > most || !allFinite(here)) return fail('stalled');
    const information = scaleBoth(here.information, scale);
    const floor = Math.max(1e-13 * largest(information.diag()), 1e-9 * firstPivot, Number.MIN_VALUE);
    const { solve, pivot, concave } = factor(information, here.objective !== undefined, floor);
    if (!(pivot > floor)) {
      if (iterations > 1) return fail('diverged');
      direction = scaled(flattestDirection(information));
      return fail('unidentified');
    }
    if (iterations === 1) firstPivot = pivot;

    const newtonStep = (score: Vector) => asVector(solve(asColumn(scaled(score))));
    const step = newtonStep(here.score);
    const size = largest(step);
    direction = scaled(step);
    if (size < tolerance) {
      if (!concave) return fail('stalled');
      const inverse = () => scaleBoth(solve(Matrix.eye(start.length)), scale);
      return { found: true, estimate: plus(estimate, direction), inverse, iterations };
    }

    // Without an objective, the test is that the next step, taken with this Jacobian, is shorter (Deuflhard).
    const improves = (next: Evaluation) => {
      if (!allFinite(next)) return false;
      if (size < TRUSTED_STEP) return true;
      if (here.objective !== undefined)
        return (next.objective as number) >= here.objective - 1e-12 * Math.abs(here.objective);
      const following = newtonStep(next.score);
      return dot(following, following) < dot(step, step);
    };
    const longest = Math.min(1, radius / size);
    let fraction = longest;
    let next = evaluate(plus(estimate, direction, fraction));
    while (!improves(next)) {
      fraction /= 2;
      if (fraction * size < TOLERANCE) return fail('stalled');
      next = evaluate(plus(estimate, direction, fraction));
    }
    if (fraction === longest && longest < 1) radius *= 2;
    estimate = plus(estimate, direction, fraction);
    here = next;
  }
}

function allFinite({ score, information, objective }: Evaluation): boolean {
  return Number.isFinite(largest(score) + information.sum() + (objective ?? 0));
}

function flattestDirection(information: Matrix): Vector {
  const { rightSingularVectors } = new SingularValueDecomposition(information, { computeLeftSingularVectors: false });
  return Float64Array.from(rightSingularVectors.getColumn(information.columns - 1));
}

type Blame = (direction: Vector) => string[];

/** The root, or an error that names the terms at fault. `blame` gives those that move along a direction. */
export function requireRoot<Found extends Root>(
  outcome: Found | NoRoot,
  what: string,
  blame: Blame,
  remedy?: string,
): Found {
  if (outcome.found) return outcome;
  throw noRootError(outcome, what, blame, remedy);
}

/** `remedy` is one more for separation. */
export function noRootError(outcome: NoRoot, what: string, blame: Blame, remedy = ''): EstimationError {
  const terms = quoteAll(blame(outcome.direction));
  if (outcome.reason === 'unidentified') {
    return new EstimationError(
      'unidentified',
      `The data cannot identify ${terms} in ${what}.`,
      'Remove the term, or merge levels that have no cases.',
    );
  }
  if (outcome.reason === 'diverged') {
    return new EstimationError(
      'separation',
      `Separation in ${what}: ${terms} would be infinite, because it predicts the outcome perfectly in some rows.`,
      `Remove the term, merge the levels that have only cases or only controls, or look for an extreme value.${remedy}`,
    );
  }
  return new EstimationError(
    'no-convergence',
    `No convergence in ${what}: ${terms} did not settle.`,
    'Simplify the model, and look for sparse levels or extreme values.',
  );
}

/** −∂U/∂φ' by central differences, good to about 1e-9, for equations whose derivative is not worth writing out. */
export function numericalInformation(score: (parameters: Vector) => Vector, at: Vector, scale: Vector): Matrix {
  const information = new Matrix(at.length, at.length);
  for (let j = 0; j < at.length; j++) {
    const h = 1e-4 * scale[j];
    const [below, above] = [-h, h].map((shift) => score(at.with(j, at[j] + shift)));
    information.setColumn(
      j,
      Array.from(below, (value, k) => (value - above[k]) / (2 * h)),
    );
  }
  return information;
}

export function estimateOf(outcome: Root | NoRoot): Vector | undefined {
  return outcome.found ? outcome.estimate : undefined;
}
