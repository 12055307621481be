import type { Matrix } from 'ml-matrix';
import { allocateColumns, type Columns, column, crossProduct, expInPlace } from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import { SetRecursion } from './set-recursion.ts';

/** Rows sorted by set, cases first. Set s has the rows from `starts[s]` to `starts[s + 1]`, and `cases[s]` cases. */
export interface Sets {
  starts: Int32Array;
  cases: Int32Array;
}

export function largestSet({ starts }: Sets): number {
  return starts.reduce((most, start, s) => Math.max(most, start - (starts[s - 1] ?? 0)), 0);
}

/** out = exp(η − its greatest value in the set). */
export function relativeOdds(heap: Heap, { starts }: Sets, eta: Float64Array, out: Float64Array): Float64Array {
  for (let s = 0; s + 1 < starts.length; s++) {
    let greatest = eta[starts[s]];
    for (let i = starts[s] + 1; i < starts[s + 1]; i++) greatest = Math.max(greatest, eta[i]);
    for (let i = starts[s]; i < starts[s + 1]; i++) out[i] = eta[i] - greatest;
  }
  return expInPlace(heap, out);
}

/** out[s] = Σ r x over set s. */
export function sumWithinSets({ starts }: Sets, x: Float64Array, r: Float64Array, out: Float64Array): void {
  for (let s = 0, i = 0; s < out.length; s++) {
    let sum = 0;
    for (const end = starts[s + 1]; i < end; i++) sum += r[i] * x[i];
    out[s] = sum;
  }
}

/** The likelihood of which rows of each set are its cases, given how many are, among the rows that are `seen`. */
export class ConditionalLikelihood {
  /** After `pass`: each row's count times (y − E y). The score is Σ residual ∂η/∂β. */
  readonly residual: Float64Array;
  /** E y, or 0 in a set that carries no information. */
  private readonly inclusion: Float64Array;
  private readonly recursion: SetRecursion;
  /** Among the rows seen: each set's cases, or 0 if it has no control. */
  private readonly seenCases: Int32Array;
  private space?: { means: Columns; pairs?: Columns; weights: Float64Array; setWeights: Float64Array };

  constructor(
    private readonly heap: Heap,
    private readonly sets: Sets,
    private readonly seen: Float64Array,
  ) {
    const { starts, cases } = sets;
    this.residual = heap.f64(seen.length);
    this.inclusion = heap.f64(seen.length);
    this.recursion = new SetRecursion(largestSet(sets));
    this.seenCases = cases.map((count, s) => {
      let [own, controls] = [0, 0];
      for (let i = starts[s]; i < starts[s + 1]; i++) {
        if (i < starts[s] + count) own += seen[i];
        else controls += seen[i];
      }
      return controls > 0 ? own : 0;
    });
  }

  /** Fills the residuals at the log odds η, with set s counted `counts[s]` times. Returns the log likelihood if `wanted`. */
  pass(eta: Float64Array, counts: Int32Array, wanted = false): number {
    const { seen, residual, inclusion, seenCases } = this;
    const { starts, cases } = this.sets;
    relativeOdds(this.heap, this.sets, eta, inclusion);
    let logLikelihood = 0;
    for (let s = 0; s < cases.length; s++) {
      const first = starts[s];
      const end = starts[s + 1];
      const controls = first + cases[s];
      const count = counts[s];
      if (count === 0 || seenCases[s] === 0) {
        for (let i = first; i < end; i++) inclusion[i] = residual[i] = 0;
        continue;
      }
      if (seenCases[s] === 1) {
        let sum = 0;
        for (let i = first; i < end; i++) sum += seen[i] * inclusion[i];
        for (let i = first; i < end; i++) inclusion[i] *= seen[i] / sum;
        if (wanted) for (let i = first; i < controls; i++) if (seen[i]) logLikelihood += count * Math.log(inclusion[i]);
      } else logLikelihood += count * this.recurse(s, eta);
      for (let i = first; i < controls; i++) residual[i] = count * (seen[i] - inclusion[i]);
      for (let i = controls; i < end; i++) residual[i] = -count * inclusion[i];
    }
    return logLikelihood;
  }

  private recurse(s: number, eta: Float64Array): number {
    const { recursion, inclusion } = this;
    let size = 0;
    for (let i = this.sets.starts[s]; i < this.sets.starts[s + 1]; i++) {
      inclusion[i] = 0;
      if (!this.seen[i]) continue;
      recursion.rows[size] = i;
      recursion.eta[size++] = eta[i];
    }
    const logLikelihood = recursion.solve(size, this.seenCases[s]);
    for (let k = 0; k < size; k++) inclusion[recursion.rows[k]] = recursion.inclusion[k];
    return logLikelihood;
  }

  /** After `pass`, for η linear in X: the sum over sets of the variance of Σ y x. */
  information(x: Columns, eta: Float64Array, counts: Int32Array): Matrix {
    const { heap, sets, inclusion, seenCases } = this;
    this.space ??= {
      means: allocateColumns(heap, seenCases.length, x.cols),
      pairs: seenCases.some((cases) => cases > 1) ? allocateColumns(heap, x.rows, x.cols) : undefined,
      weights: heap.f64(x.rows),
      setWeights: heap.f64(seenCases.length),
    };
    const { means, pairs, weights, setWeights } = this.space;
    const weigh = (values?: Float64Array) => {
      for (let s = 0; s < counts.length; s++)
        for (let i = sets.starts[s]; i < sets.starts[s + 1]; i++) weights[i] = counts[s] * (values ? values[i] : 1);
      return weights;
    };
    setWeights.set(counts);
    for (let j = 0; j < x.cols; j++) sumWithinSets(sets, column(x, j), inclusion, column(means, j));
    const information = crossProduct(heap, x, x, weigh(inclusion)).sub(crossProduct(heap, means, means, setWeights));
    if (!pairs) return information;
    const columns = Array.from({ length: x.cols }, (_, j) => [column(x, j), column(pairs, j)]);
    for (let s = 0; s < counts.length; s++) {
      if (seenCases[s] < 2 || counts[s] === 0) continue;
      this.recurse(s, eta);
      for (const [values, out] of columns) this.recursion.pairMoments(values, out);
    }
    const cross = crossProduct(heap, x, pairs, weigh());
    return information.add(cross).add(cross.transpose());
  }
}
