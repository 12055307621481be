import { dot, largest, plus, type Rows, times, type Vector } from './linear.ts';
import type { Root } from './newton.ts';

/** A root with its inverse information, from which nearby roots are found without another Jacobian. */
export interface Anchor {
  estimate: Vector;
  inverse: Rows;
  /** About one standard error of each parameter. */
  spread: Vector;
}

/** `weight` is the mean weight of a row, which scales the information but not the standard errors. */
export function anchorAt(root: Pick<Root, 'estimate' | 'inverse'>, weight = 1): Anchor {
  const inverse = root.inverse().to2DArray();
  return {
    estimate: root.estimate,
    inverse,
    spread: Float64Array.from(inverse, (row, j) => Math.sqrt(Math.abs(row[j]) * weight)),
  };
}

/** How near a replicate comes to its root, in standard errors. */
export const REPLICATE_TOLERANCE = 1e-4;
const MOST_STEPS = 30;

/** One search by Broyden's "good" update, kept as its steps, in units of `spread`. */
class Search {
  point: Vector;
  state: 'open' | 'done' | 'lost' = 'open';
  private readonly steps: Vector[] = [];
  private size = 0;
  private contraction = 0;
  private slowSteps = 0;

  constructor(
    private readonly anchor: Anchor,
    private readonly tolerance: number,
  ) {
    this.point = anchor.estimate;
  }

  advance(score: Vector): void {
    const { steps } = this;
    const { inverse, spread } = this.anchor;
    let step: Vector = times(inverse, score).map((value, j) => value / spread[j]);
    for (const [k, earlier] of steps.entries()) {
      const along = dot(earlier, step) / dot(earlier, earlier);
      step = k + 1 < steps.length ? plus(step, steps[k + 1], along) : step.map((value) => value / (1 - along));
    }
    const size = Math.sqrt(dot(step, step));
    const ratio = steps.length > 0 ? size / this.size : 0;
    this.contraction = Math.max(this.contraction, ratio);
    this.size = size;
    this.point = this.point.map((value, j) => value + step[j] * spread[j]);
    // What remains after this step is at most a geometric series in the worst ratio so far; 2 is a margin.
    const remaining = largest(step) * (steps.length > 0 ? Math.min(2, 2 * this.contraction) : 1);
    steps.push(step);
    // Steps that stop shrinking are the mark of separation, which only Newton can tell from slow progress.
    if (ratio > 0.8) this.slowSteps++;
    if (remaining < this.tolerance) this.state = 'done';
    else if (!Number.isFinite(size) || this.slowSteps > 2 || steps.length >= MOST_STEPS) this.state = 'lost';
  }
}

/**
 * The roots of `count` sets of equations near the anchor's, or `undefined` where the search got lost.
 * The searches move in step, so that `scores` can serve all that are still open in one trip through the data.
 */
export function findNearbyRoots(
  anchor: Anchor,
  count: number,
  scores: (open: number[], points: Vector[]) => Vector[],
  tolerance = REPLICATE_TOLERANCE,
): (Vector | undefined)[] {
  const searches = Array.from({ length: count }, () => new Search(anchor, tolerance));
  for (let open = [...searches.keys()]; open.length > 0; open = open.filter((r) => searches[r].state === 'open')) {
    const values = scores(
      open,
      open.map((r) => searches[r].point),
    );
    for (const [k, r] of open.entries()) searches[r].advance(values[k]);
  }
  return searches.map(({ state, point }) => (state === 'done' ? point : undefined));
}

export function findNearbyRoot(
  anchor: Anchor,
  score: (point: Vector) => Vector,
  tolerance?: number,
): Vector | undefined {
  return findNearbyRoots(anchor, 1, (_, [point]) => [score(point)], tolerance)[0];
}
