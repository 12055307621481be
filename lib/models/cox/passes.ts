import { gather } from '../../data/table.ts';
import type { SurvivalBlock } from '../../design/blocks.ts';
import { forEachPrediction, type PredictedTile, type Predictors } from '../../design/predictions.ts';
import { crossSums } from '../../engine/cross-sums.ts';
import { definePass } from '../../engine/pass.ts';
import { groupSums } from '../../engine/sums.ts';
import { type MeatQuestion, meatAdder } from '../../inference/meat.ts';
import { zeros } from '../../kernels/arrays.ts';
import { type Columns, columnRange } from '../../kernels/columns.ts';
import { ENTERING, EVENT_RISK, EVENT_WEIGHT, EVENTS, type Hazards, SLOT_SUMS } from './hazards.ts';

// Cox's equations on a block of rows. A row's risk is w exp(η), and its event is y.

export interface SlotQuestion extends Predictors {
  slots: number;
  /** Asks also for the sums of risk × x: by slot, and over the events of each slot that has a place in this list. */
  tiePlaces?: { of: Int32Array; count: number };
}

/** The number of sums for each slot. */
export function slotWidth({ points, tiePlaces }: Pick<SlotQuestion, 'points' | 'tiePlaces'>): number {
  return SLOT_SUMS * points.length + (tiePlaces ? points[0].length : 0);
}

/** Each row joins the risk set at its last slot, going back in time, and leaves it at the slot before its entry. */
export const slotSumsPass = definePass('cox/slots', (block: SurvivalBlock, question: SlotQuestion) => {
  const { slots, from: entry, to: exit } = block.riskSets;
  const { points, tiePlaces } = question;
  const p = points[0].length;
  const width = slotWidth(question);
  const bySlot = groupSums(question.slots, width, slots);
  const tiedSlots = slots.filter((slot) => tiePlaces !== undefined && tiePlaces.of[slot] >= 0);
  const byTie =
    tiePlaces &&
    groupSums(
      tiePlaces.count,
      p,
      tiedSlots.map((slot) => tiePlaces.of[slot]),
    );
  const tieRows = new Map(Array.from(tiedSlots, (slot, k) => [slot, k * p]));
  const [sums, tied] = [bySlot.parts[0].values, byTie?.parts[0].values];
  const eventPredictors = new Float64Array(points.length);

  forEachPrediction(block, question, ({ from, rows, x, y, eta, count, weight, risk }, r) => {
    for (let i = 0; i < rows; i++) {
      const row = exit[from + i] * width + r * SLOT_SUMS;
      sums[row + ENTERING] += risk[i];
      sums[row + EVENT_RISK] += y[i] * risk[i];
      sums[row + EVENTS] += y[i] * count[i];
      sums[row + EVENT_WEIGHT] += y[i] * weight[i];
      eventPredictors[r] += y[i] * weight[i] * eta[i];
      if (entry) sums[entry[from + i] * width + r * SLOT_SUMS + ENTERING] -= risk[i];
    }
    if (!tied) return;
    const { data, stride } = x;
    for (let i = 0; i < rows; i++) {
      const joins = exit[from + i] * width + SLOT_SUMS;
      for (let j = 0; j < p; j++) sums[joins + j] += risk[i] * data[j * stride + i];
      const leaves = entry && entry[from + i] * width + SLOT_SUMS;
      if (leaves !== undefined) for (let j = 0; j < p; j++) sums[leaves + j] -= risk[i] * data[j * stride + i];
      const tie = y[i] === 1 ? tieRows.get(slots[exit[from + i]]) : undefined;
      if (tie !== undefined) for (let j = 0; j < p; j++) tied[tie + j] += risk[i] * data[j * stride + i];
    }
  });
  return { bySlot, byTie, eventPredictors };
});

/** The hazards at a block's own slots, which is how its rows refer to them. */
function hazardsIn({ riskSets: { slots } }: SurvivalBlock, { cumulative, spared, timeWeights }: Hazards): Hazards {
  const own = (values: Float64Array) => gather(values, slots, zeros(slots.length));
  return { cumulative: own(cumulative), spared: own(spared), timeWeights: timeWeights && own(timeWeights) };
}

/** A row's expected events: its risk times the hazard over its time at risk. */
function expectedEvents(
  { riskSets: { from: entry, to: exit } }: SurvivalBlock,
  { from, y, risk }: PredictedTile,
  { cumulative, spared }: Hazards,
  i: number,
): number {
  const last = exit[from + i];
  return risk[i] * (cumulative[last] - (entry ? cumulative[entry[from + i]] : 0) - y[i] * spared[last]);
}

function observedEvents({ riskSets }: SurvivalBlock, tile: PredictedTile, { timeWeights }: Hazards, i: number): number {
  const events = tile.weight[i] * tile.y[i];
  return timeWeights ? events * timeWeights[riskSets.to[tile.from + i]] : events;
}

/** Each point's score Σ (w y − expected) x, and for a single point Σ expected × x⊗2. */
export const scorePass = definePass(
  'cox/score',
  (block: SurvivalBlock, question: Predictors & { hazards: Hazards[]; squares: boolean }) => {
    const { points, squares } = question;
    const hazards = question.hazards.map((all) => hazardsIn(block, all));
    const sums = crossSums(points[0].length, points.length);
    forEachPrediction(block, question, (tile, r) => {
      const { rows, x, out } = tile;
      for (let i = 0; i < rows; i++) out[i] = expectedEvents(block, tile, hazards[r], i);
      if (squares) sums.addSquares(x, out);
      for (let i = 0; i < rows; i++) out[i] = observedEvents(block, tile, hazards[r], i) - out[i];
      sums.addScore(r, x, out);
    });
    return sums.totals();
  },
);

/** What a row's score residual needs of the risk sets. Each has a row for each slot, or a row of p for each tie. */
export interface RiskSetMeans {
  /** ∫ x̄ dΛ up to the slot, in rows that are `width` apart. */
  integral: Float64Array;
  width: number;
  tiePlaces: Int32Array;
  /** At a tie: the mean of x̄ over its events, and the part of the integral's jump that they are spared. */
  tiedMean: Float64Array;
  tiedSpared: Float64Array;
}

interface Weighting {
  hazards: Hazards;
  means: RiskSetMeans;
}

/** Writes ψ = w y (x − x̄) − risk ∫ (x − x̄) dΛ. `own` is `hazards` at the block's slots. */
function scoreResiduals(
  block: SurvivalBlock,
  tile: PredictedTile,
  { hazards: { cumulative }, own, means }: Weighting & { own: Hazards },
  psi: Columns,
): void {
  const { slots, from: entry, to: exit } = block.riskSets;
  const { from, rows, x, y, risk } = tile;
  const { integral, width, tiePlaces, tiedMean, tiedSpared } = means;
  const p = x.cols;
  for (let i = 0; i < rows; i++) {
    const last = slots[exit[from + i]];
    const [atExit, atEntry] = [last * width, entry ? slots[entry[from + i]] * width : -1];
    const events = observedEvents(block, tile, own, i);
    const martingale = events - expectedEvents(block, tile, own, i);
    const tie = y[i] === 0 ? -1 : tiePlaces[last];
    const jump = y[i] === 0 ? 0 : cumulative[last] - cumulative[last - 1];
    for (let j = 0; j < p; j++) {
      const upToExit = integral[atExit + j];
      let value = martingale * x.data[j * x.stride + i] + risk[i] * (upToExit - (entry ? integral[atEntry + j] : 0));
      if (tie >= 0) value -= events * tiedMean[tie * p + j] + risk[i] * tiedSpared[tie * p + j];
      // With no tie, x̄ is the integral's jump over the hazard's.
      else if (jump !== 0) value -= (events * (upToExit - integral[atExit - width + j])) / jump;
      psi.data[j * psi.stride + i] = value;
    }
  }
}

/** ψ has the score residuals of each of the `weightings` in turn. */
export const meatPass = definePass(
  'cox/meat',
  (block: SurvivalBlock, asked: Predictors & { weightings: Weighting[]; question: MeatQuestion }) => {
    const adder = meatAdder(block, asked.question);
    const weightings = asked.weightings.map((weighting) => ({
      ...weighting,
      own: hazardsIn(block, weighting.hazards),
    }));
    forEachPrediction(block, asked, (tile) => {
      const p = tile.x.cols;
      adder.add(tile, (psi) => {
        for (const [k, weighting] of weightings.entries())
          scoreResiduals(block, tile, weighting, columnRange(psi, k * p, (k + 1) * p));
      });
    });
    return adder.sums();
  },
);
