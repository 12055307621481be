import type { Matrix } from 'ml-matrix';
import { largest, type Vector } from '../../inference/linear.ts';
import type { ScoredEquations } from '../../inference/refit.ts';
import {
  allocateColumns,
  type Columns,
  column,
  crossProduct,
  crossVector,
  expInPlace,
  multiply,
} from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import type { RiskSets } from './risk-sets.ts';

export interface CoxRows extends RiskSets {
  x: Columns;
  offset?: Float64Array;
  event: Float64Array;
  weights: Float64Array;
  efron: boolean;
  scale: Vector;
}

/** Beyond this, sums of exp(η) are no longer safe, and the fit is running off to infinity anyway. */
export const LARGEST_PREDICTOR = 300;

/**
 * Cox's partial likelihood, in passes that are linear in the rows. At a time with d tied events of total weight W,
 * Efron's k-th denominator is S₀ − (k/d) D₀, where S sums w exp(η) over the risk set and D over the events;
 * Breslow's is S₀. Below, a mean is over k, and the sums S and D are held relative to S₀.
 */
export class PartialLikelihood implements ScoredEquations {
  readonly scale: Vector;
  /** How often each row counts. A replicate sets them. */
  readonly counts: Int32Array;
  private readonly row: Record<'risk' | 'exposure' | 'residual', Float64Array>;
  /** By slot. `a` is W mean(1/den) and `b` is W mean(f/den), with f = k/d; cₙ is W mean(fⁿ/den²). */
  private readonly slot: Record<
    's0' | 'd0' | 'events' | 'weight' | 'a' | 'b' | 'c0' | 'c1' | 'c2' | 'hazard',
    Float64Array
  >;
  private sums?: { s1: Columns; d1?: Columns };

  constructor(
    private readonly heap: Heap,
    private readonly rows: CoxRows,
  ) {
    const perRow = () => heap.f64(rows.x.rows);
    const perSlot = () => heap.f64(rows.opens.length);
    this.scale = rows.scale;
    this.counts = heap.i32(rows.x.rows).fill(1);
    this.row = { risk: perRow(), exposure: perRow(), residual: perRow() };
    this.slot = {
      s0: perSlot(),
      d0: perSlot(),
      events: perSlot(),
      weight: perSlot(),
      a: perSlot(),
      b: perSlot(),
      c0: perSlot(),
      c1: perSlot(),
      c2: perSlot(),
      hazard: perSlot(),
    };
  }

  /** Sums of risk × `values` over each slot's risk set, and over its events. */
  private sumBySlot(values: Float64Array | undefined, atRisk: Float64Array, ofEvents?: Float64Array): void {
    const { from, to, opens, event } = this.rows;
    const { risk } = this.row;
    atRisk.fill(0);
    ofEvents?.fill(0);
    for (let i = 0; i < risk.length; i++) {
      if (from[i] === to[i]) continue;
      const term = values ? risk[i] * values[i] : risk[i];
      atRisk[to[i]] += term;
      atRisk[from[i]] -= term;
      if (ofEvents && event[i]) ofEvents[to[i]] += term;
    }
    for (let t = opens.length - 1, running = 0; t >= 0; t--) {
      running = opens[t] ? 0 : running + atRisk[t];
      atRisk[t] = running;
    }
  }

  /** Leaves each row's martingale residual and each slot's sums, and returns the log likelihood if asked. */
  private pass(beta: Vector, wanted: boolean): number {
    const { x, offset, weights, event, from, to, opens, efron } = this.rows;
    const { risk, exposure, residual } = this.row;
    const { s0, d0, events, weight, a, b, c0, c1, c2, hazard } = this.slot;
    const { counts } = this;
    multiply(this.heap, x, beta, risk, offset);
    let logLikelihood = largest(risk) > LARGEST_PREDICTOR ? Number.NaN : 0;
    events.fill(0);
    weight.fill(0);
    for (let i = 0; i < x.rows; i++) {
      if (!event[i]) continue;
      events[to[i]] += counts[i];
      weight[to[i]] += counts[i] * weights[i];
      logLikelihood += counts[i] * weights[i] * risk[i];
    }
    expInPlace(this.heap, risk);
    for (let i = 0; i < x.rows; i++) risk[i] *= counts[i] * weights[i];
    this.sumBySlot(undefined, s0, d0);

    for (const sums of [a, b, c0, c1, c2]) sums.fill(0);
    for (let t = 0; t < opens.length; t++) {
      const terms = efron ? events[t] : Math.min(events[t], 1);
      for (let k = 0; k < terms; k++) {
        const f = k / terms;
        const denominator = 1 - (f * d0[t]) / s0[t];
        const share = weight[t] / terms / denominator;
        if (wanted) logLikelihood -= (weight[t] / terms) * Math.log(denominator * s0[t]);
        a[t] += share;
        b[t] += share * f;
        c0[t] += share / denominator;
        c1[t] += (share * f) / denominator;
        c2[t] += (share * f * f) / denominator;
      }
      if (terms === 0) s0[t] = 1;
      hazard[t] = opens[t] ? 0 : hazard[t - 1] + a[t] / s0[t];
    }
    for (let i = 0; i < x.rows; i++) {
      const t = to[i];
      exposure[i] = risk[i] * (hazard[t] - hazard[from[i]] - (event[i] * b[t]) / s0[t]);
      residual[i] = counts[i] * weights[i] * event[i] - exposure[i];
    }
    return logLikelihood;
  }

  /** S₁/S₀ and, where Efron's method has ties to treat, D₁/S₀. */
  private meansBySlot(): { s1: Columns; d1?: Columns } {
    const { x, opens } = this.rows;
    const { s0, b } = this.slot;
    const allocate = () => allocateColumns(this.heap, opens.length, x.cols);
    this.sums ??= { s1: allocate() };
    if (b.some((value) => value > 0)) this.sums.d1 ??= allocate();
    for (let j = 0; j < x.cols; j++) {
      const s1 = column(this.sums.s1, j);
      const d1 = this.sums.d1 && column(this.sums.d1, j);
      this.sumBySlot(column(x, j), s1, d1);
      for (let t = 0; t < s1.length; t++) s1[t] /= s0[t];
      if (d1) for (let t = 0; t < d1.length; t++) d1[t] /= s0[t];
    }
    return this.sums;
  }

  readonly score = (beta: Vector): Vector => {
    const valid = !Number.isNaN(this.pass(beta, false));
    return crossVector(this.heap, this.rows.x, this.row.residual).map((value) => (valid ? value : Number.NaN));
  };

  /** The information is Σ w exp(η) Λ x⊗2 over rows, less Σ x̄⊗2 over events: no second moments by time are needed. */
  readonly evaluate = (beta: Vector): { score: Vector; information: Matrix; objective: number } => {
    const { heap, slot } = this;
    const { x } = this.rows;
    const objective = this.pass(beta, true);
    const { s1, d1 } = this.meansBySlot();
    const information = crossProduct(heap, x, x, this.row.exposure).sub(crossProduct(heap, s1, s1, slot.c0));
    if (d1) {
      const mixed = crossProduct(heap, s1, d1, slot.c1);
      information
        .add(mixed)
        .add(mixed.transpose())
        .sub(crossProduct(heap, d1, d1, slot.c2));
    }
    return { score: crossVector(heap, x, this.row.residual), information, objective };
  };

  /** A function that writes the score residuals of the rows listed: w ∫ (x − x̄) dM. */
  scoreResiduals(beta: Vector): (listed: Int32Array, out: Columns) => void {
    const { x, from, to, opens, event, weights } = this.rows;
    const { risk, residual } = this.row;
    const { s0, weight, a, b, c0, c1, c2 } = this.slot;
    this.pass(beta, false);
    const sums = this.meansBySlot();
    const columns = Array.from({ length: x.cols }, (_, j) => {
      const s1 = column(sums.s1, j);
      const d1 = sums.d1 && column(sums.d1, j);
      // ∫ x̄ dΛ up to each slot.
      const integral = new Float64Array(opens.length);
      for (let t = 0; t < opens.length; t++)
        integral[t] = opens[t] ? 0 : integral[t - 1] + (c0[t] * s1[t] - c1[t] * (d1?.[t] ?? 0)) / s0[t];
      return { values: column(x, j), s1, d1, integral };
    });
    return (listed, out) => {
      for (const [j, { values, s1, d1, integral }] of columns.entries()) {
        const psi = column(out, j);
        for (let r = 0; r < listed.length; r++) {
          const i = listed[r];
          const t = to[i];
          psi[r] = residual[i] * values[i] + risk[i] * (integral[t] - integral[from[i]]);
          if (!event[i]) continue;
          const tied = d1?.[t] ?? 0;
          psi[r] -=
            (weights[i] * (a[t] * s1[t] - b[t] * tied)) / weight[t] +
            (risk[i] * (c1[t] * s1[t] - c2[t] * tied)) / s0[t];
        }
      }
    };
  }
}
