import type { Matrix } from 'ml-matrix';
import { largest, type Vector } from '../../inference/linear.ts';
import type { ScoredEquations } from '../../inference/refit.ts';
import {
  type Columns,
  column,
  columnRange,
  crossProduct,
  crossVector,
  expInPlace,
  multiply,
} from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import { OuterSum } from '../../kernels/outer-sum.ts';
import type { RiskSets } from './risk-sets.ts';

/** Sorted by `to`. */
export interface CoxRows extends RiskSets {
  /** The rows that enter late, by `from`. */
  late: Int32Array;
  x: Columns;
  offset?: Float64Array;
  event: Int32Array;
  weights: Float64Array;
  efron: boolean;
  scale: Vector;
}

/** Beyond this, sums of exp(η) are no longer safe, and the fit is running off to infinity anyway. */
export const LARGEST_PREDICTOR = 300;

/**
 * A time with d tied events of total weight W. Efron's k-th denominator is S₀ − f D₀ with f = k/d, where S sums
 * w exp(η) over the risk set and D over the events. Breslow's is S₀.
 */
class EventTime {
  slot = 0;
  /** The rows whose last slot it is. */
  first = 0;
  end = 0;
  weight = 0;
  s0 = 0;
  /** With den relative to S₀ and means over k: a = W mean(1/den), b = W mean(f/den) and cₙ = W mean(fⁿ/den²). */
  a = 0;
  b = 0;
  c0 = 0;
  c1 = 0;
  c2 = 0;
  /** W mean(log den), for the whole denominator. */
  logs = 0;
  readonly s1: Vector;
  readonly d1: Vector;

  constructor(cols: number) {
    this.s1 = new Float64Array(cols);
    this.d1 = new Float64Array(cols);
  }

  average(terms: number, d0: number, withLogs: boolean): void {
    this.a = this.b = this.c0 = this.c1 = this.c2 = this.logs = 0;
    for (let k = 0; k < terms; k++) {
      const f = k / terms;
      const denominator = 1 - (f * d0) / this.s0;
      const share = this.weight / terms / denominator;
      if (withLogs) this.logs += (this.weight / terms) * Math.log(denominator * this.s0);
      this.a += share;
      this.b += share * f;
      this.c0 += share / denominator;
      this.c1 += (share * f) / denominator;
      this.c2 += (share * f * f) / denominator;
    }
  }
}

function addRow({ data, stride }: Columns, row: number, factor: number, sum: Vector): void {
  for (let j = 0; j < sum.length; j++) sum[j] += factor * data[j * stride + row];
}

/** Cox's partial likelihood, in passes that are linear in the rows and keep only the hazard for each time. */
export class PartialLikelihood implements ScoredEquations {
  readonly scale: Vector;
  /** How often each row counts. A replicate sets them. */
  readonly counts: Int32Array;
  /** For each row in turn: count × w exp(η), that times its cumulative hazard, and its martingale residual. */
  private readonly risk: Float64Array;
  /** By slot: the cumulative hazard, and how much of the last jump a tied event is spared. */
  private readonly hazard: Float64Array;
  private readonly spared: Float64Array;
  private outer?: OuterSum;

  constructor(
    private readonly heap: Heap,
    private readonly rows: CoxRows,
  ) {
    this.scale = rows.scale;
    this.counts = heap.i32(rows.x.rows).fill(1);
    this.risk = heap.f64(rows.x.rows);
    this.hazard = heap.f64(rows.opens.length);
    this.spared = heap.f64(rows.opens.length);
  }

  /** Sets the risks, and returns Σ w η over the events, or NaN where β is unsafe. */
  private load(beta: Vector): number {
    const { x, offset, weights, event } = this.rows;
    const { heap, risk, counts } = this;
    multiply(heap, x, beta, risk, offset);
    let sum = largest(risk) > LARGEST_PREDICTOR ? Number.NaN : 0;
    for (let i = 0; i < x.rows; i++) sum += event[i] * counts[i] * weights[i] * risk[i];
    expInPlace(heap, risk);
    for (let i = 0; i < x.rows; i++) risk[i] *= counts[i] * weights[i];
    return sum;
  }

  /** Visits the event times from the last, with the sums of the columns of `x`, and leaves the hazards. */
  private sweep(x: Columns, visit?: (time: EventTime) => void, withLogs = false): void {
    const { from, to, opens, late, event, weights, efron } = this.rows;
    const { risk, counts, hazard, spared } = this;
    const time = new EventTime(x.cols);
    const { s1, d1 } = time;
    for (let t = opens.length - 1, i = x.rows - 1, k = late.length - 1; t >= 0; t--) {
      hazard[t] = spared[t] = 0;
      if (opens[t]) {
        time.s0 = 0;
        s1.fill(0);
        while (i >= 0 && to[i] === t) i--;
        continue;
      }
      for (; k >= 0 && from[late[k]] === t; k--) {
        time.s0 -= risk[late[k]];
        addRow(x, late[k], -risk[late[k]], s1);
      }
      let events = 0;
      let d0 = 0;
      for (let j = 0; j < d1.length; j++) d1[j] = 0;
      time.weight = 0;
      for (time.end = i + 1; i >= 0 && to[i] === t; i--) {
        if (from[i] === t) continue;
        time.s0 += risk[i];
        addRow(x, i, risk[i], s1);
        if (!event[i]) continue;
        events += counts[i];
        time.weight += counts[i] * weights[i];
        d0 += risk[i];
        addRow(x, i, risk[i], d1);
      }
      if (events === 0) continue;
      time.slot = t;
      time.first = i + 1;
      time.average(efron ? events : 1, d0, withLogs);
      hazard[t] = time.a / time.s0;
      spared[t] = time.b / time.s0;
      visit?.(time);
    }
    this.accumulate(hazard);
  }

  private accumulate(jumps: Float64Array): void {
    const { opens } = this.rows;
    for (let t = 0; t < opens.length; t++) jumps[t] = opens[t] ? 0 : jumps[t - 1] + jumps[t];
  }

  private exposure(i: number): number {
    const { from, to, event } = this.rows;
    return this.risk[i] * (this.hazard[to[i]] - this.hazard[from[i]] - event[i] * this.spared[to[i]]);
  }

  private toExposures(): Float64Array {
    for (let i = 0; i < this.risk.length; i++) this.risk[i] = this.exposure(i);
    return this.risk;
  }

  private scoreOf(exposures: Float64Array): Vector {
    const { x, weights, event } = this.rows;
    for (let i = 0; i < x.rows; i++) exposures[i] = this.counts[i] * weights[i] * event[i] - exposures[i];
    return crossVector(this.heap, x, exposures);
  }

  readonly score = (beta: Vector): Vector => {
    if (Number.isNaN(this.load(beta))) return beta.map(() => Number.NaN);
    this.sweep(columnRange(this.rows.x, 0, 0));
    return this.scoreOf(this.toExposures());
  };

  /** The information is Σ w exp(η) Λ x⊗2 over rows, less Σ x̄⊗2 over events: no second moments by time are needed. */
  readonly evaluate = (beta: Vector): { score: Vector; information: Matrix; objective: number } => {
    const { heap } = this;
    const { x } = this.rows;
    this.outer ??= new OuterSum(heap, x.cols, x.cols);
    const { outer } = this;
    const mean = new Float64Array(x.cols);
    let objective = this.load(beta);
    const visit = ({ s0, s1, d1, c0, c1, c2, logs }: EventTime) => {
      objective -= logs;
      // c₀ S⊗2 − c₁ (S D' + D S') + c₂ D⊗2, with the square completed.
      for (let j = 0; j < mean.length; j++) mean[j] = (s1[j] - (c1 / c0) * d1[j]) / s0;
      outer.add(c0, mean, mean);
      if (c2 === 0) return;
      for (let j = 0; j < mean.length; j++) mean[j] = d1[j] / s0;
      outer.add(c2 - (c1 * c1) / c0, mean, mean);
    };
    this.sweep(x, visit, true);
    const exposures = this.toExposures();
    const information = crossProduct(heap, x, x, exposures).sub(outer.take());
    return { score: this.scoreOf(exposures), information, objective };
  };

  /** Adds each row's w ∫ (x − x̄) dM to `out`. */
  scoreResiduals(beta: Vector, out: Columns): void {
    const { x, from, to, opens, event, weights } = this.rows;
    const { risk } = this;
    // ∫ x̄ dΛ up to each slot.
    const integral = this.heap.f64(opens.length);
    this.load(beta);
    for (let j = 0; j < x.cols; j++) {
      const [values, psi] = [column(x, j), column(out, j)];
      this.sweep(columnRange(x, j, j + 1), ({ slot, first, end, weight, s0, s1, d1, a, b, c0, c1, c2 }) => {
        const mean = s1[0] / s0;
        const tied = d1[0] / s0;
        integral[slot] = (c0 * mean - c1 * tied) / s0;
        for (let i = first; i < end; i++)
          if (event[i])
            psi[i] -= (weights[i] * (a * mean - b * tied)) / weight + (risk[i] * (c1 * mean - c2 * tied)) / s0;
      });
      this.accumulate(integral);
      for (let i = 0; i < x.rows; i++)
        psi[i] +=
          (weights[i] * event[i] - this.exposure(i)) * values[i] + risk[i] * (integral[to[i]] - integral[from[i]]);
    }
  }
}
