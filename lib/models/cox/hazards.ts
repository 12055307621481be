import type { Slots } from '../../design/event-times.ts';
import { zeros } from '../../kernels/arrays.ts';

// From the sums at each event time to the baseline hazard. Of d tied events with total weight W, Efron's k-th has the
// denominator S₀ − f D₀ with f = k/d, where S sums w exp(η) over the risk set and D over the events. Breslow's is S₀.

/** A slot's sums, by their places in its row: what enters the risk set there, going back in time, and its events'. */
export const [ENTERING, EVENT_RISK, EVENTS, EVENT_WEIGHT, SLOT_SUMS] = [0, 1, 2, 3, 4];

/** One event time. With den = (S₀ − f D₀)/S₀, its figures are W times means over the tied events. */
export class EventTime {
  slot = 0;
  /** g(t), or 1. */
  factor = 1;
  /** W and S₀. */
  weight = 0;
  risk = 0;
  /** Of 1/den, and of f/den. */
  inverse = 0;
  tiedInverse = 0;
  /** Of 1/den², f/den² and f²/den². */
  square = 0;
  tiedSquare = 0;
  bothTiedSquare = 0;
  /** Of log(S₀ − f D₀). */
  logDenominator = 0;

  average(terms: number, eventRisk: number, withLogs: boolean): void {
    // The first has f = 0, and at most times it is the only one.
    const each = this.weight / terms;
    this.inverse = this.square = each;
    this.tiedInverse = this.tiedSquare = this.bothTiedSquare = 0;
    this.logDenominator = withLogs ? each * Math.log(this.risk) : 0;
    for (let k = 1; k < terms; k++) {
      const f = k / terms;
      const denominator = 1 - (f * eventRisk) / this.risk;
      const share = each / denominator;
      if (withLogs) this.logDenominator += each * Math.log(denominator * this.risk);
      this.inverse += share;
      this.tiedInverse += share * f;
      this.square += share / denominator;
      this.tiedSquare += (share * f) / denominator;
      this.bothTiedSquare += (share * f * f) / denominator;
    }
  }
}

/** By slot: the cumulative hazard Λ, and how much of its last jump a tied event is spared. */
export interface Hazards {
  cumulative: Float64Array;
  spared: Float64Array;
  /** g(t), if each time's events and hazard count that many times, as they do for a covariate x g(t). */
  timeWeights?: Float64Array;
}

/** Each slot's row of sums: `width` apart in `values`, from `start`. Those of w exp(η) x follow the first four. */
export interface SlotSums {
  values: Float64Array;
  width: number;
  start: number;
}

/**
 * Goes through the slots from last to first, adding up each stratum's risk set. `visit` gets each time with S₁ = Σ w exp(η) x
 * over the risk set, for as many columns as `first` has.
 */
export function baselineHazards(
  { opening }: Slots,
  { values, width, start }: SlotSums,
  { efron, timeWeights }: { efron: boolean; timeWeights?: Float64Array },
  moments?: { first: Float64Array; visit(time: EventTime): void },
): Hazards {
  const [cumulative, spared] = [0, 1].map(() => zeros(opening[opening.length - 1]));
  const first = moments?.first ?? new Float64Array(0);
  const time = new EventTime();
  for (let stratum = opening.length - 2; stratum >= 0; stratum--) {
    time.risk = 0;
    first.fill(0);
    for (let slot = opening[stratum + 1] - 1; slot > opening[stratum]; slot--) {
      const row = slot * width + start;
      time.risk += values[row + ENTERING];
      for (let j = 0; j < first.length; j++) first[j] += values[row + SLOT_SUMS + j];
      if (values[row + EVENTS] === 0) continue;
      time.slot = slot;
      time.weight = values[row + EVENT_WEIGHT];
      time.average(efron ? values[row + EVENTS] : 1, values[row + EVENT_RISK], moments !== undefined);
      time.factor = timeWeights ? timeWeights[slot] : 1;
      cumulative[slot] = (time.factor * time.inverse) / time.risk;
      spared[slot] = (time.factor * time.tiedInverse) / time.risk;
      moments?.visit(time);
    }
  }
  accumulate(opening, cumulative, 1);
  return { cumulative, spared, timeWeights };
}

/** Turns each slot's `width` jumps into their sums over the stratum's slots so far. */
export function accumulate(opening: Int32Array, jumps: Float64Array, width: number): void {
  for (let stratum = 0; stratum + 1 < opening.length; stratum++) {
    for (let at = (opening[stratum] + 1) * width; at < opening[stratum + 1] * width; at++)
      jumps[at] += jumps[at - width];
  }
}
