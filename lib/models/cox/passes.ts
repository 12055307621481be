import { gather, gatherCodes, rowsWhere } from '../../data/table.ts';
import type { SurvivalBlock } from '../../design/blocks.ts';
import type { BlockRiskSets } from '../../design/event-times.ts';
import { forEachPrediction, type PredictedTile, type Predictors } from '../../design/predictions.ts';
import { TILE_ROWS, type Tile } from '../../design/tiles.ts';
import { crossSums } from '../../engine/cross-sums.ts';
import { definePass } from '../../engine/pass.ts';
import { groupAdder } from '../../engine/sums.ts';
import { type MeatQuestion, meatAdder } from '../../inference/meat.ts';
import { intZeros, zeros } from '../../kernels/arrays.ts';
import {
  type Columns,
  column,
  columnRange,
  innerProduct,
  multiplyInto,
  productOf,
  rowRange,
  scaleRows,
  zeroColumns,
} from '../../kernels/columns.ts';
import { copyInto } from '../../kernels/copy.ts';
import { ENTERING, EVENT_RISK, EVENT_WEIGHT, EVENTS, type Hazards, SLOT_SUMS } from './hazards.ts';

// Cox's equations on a block of rows. A row's risk is w exp(η), and its event is y.

/** Each slot's place among the `count` ties, or −1. */
interface TiePlaces {
  of: Int32Array;
  count: number;
}

export interface SlotQuestion extends Predictors {
  slots: number;
  /** Asks also for the sums of risk × x: by slot, and over the events of each slot that has a place in this list. */
  tiePlaces?: TiePlaces;
}

/** The number of sums for each slot. */
export function slotWidth({ points, tiePlaces }: Pick<SlotQuestion, 'points' | 'tiePlaces'>): number {
  return SLOT_SUMS * points.length + (tiePlaces ? points[0].length : 0);
}

/** Σ risk × x over the events of each tie. */
function tieAdder({ riskSets: { slots, to: exit } }: SurvivalBlock, places: TiePlaces, p: number) {
  const tied = rowsWhere(slots.length, (slot) => places.of[slots[slot]] >= 0);
  const sums = groupAdder(places.count, p, gatherCodes(places.of, gatherCodes(slots, tied)));
  // A row at any other slot adds nothing, to the first tie.
  const [tieOf, isTied] = [new Int32Array(slots.length), new Float64Array(slots.length)];
  for (const [k, slot] of tied.entries()) [tieOf[slot], isTied[slot]] = [k, 1];
  const [index, w] = [intZeros(TILE_ROWS), zeros(TILE_ROWS)];
  return {
    add({ from, rows, x }: Tile, eventRisk: Float64Array): void {
      if (tied.length === 0) return;
      const own = exit.subarray(from, from + rows);
      multiplyInto(gather(isTied, own, w).subarray(0, rows), eventRisk);
      sums.add(gatherCodes(tieOf, own, index), x, { w });
    },
    sums: sums.sums,
  };
}

/** Each row joins the risk set at its last slot, going back in time, and leaves it at the slot before its entry. */
export const slotSumsPass = definePass('cox/slots', (block: SurvivalBlock, question: SlotQuestion) => {
  const { slots, from: entry, to: exit } = block.riskSets;
  const { points, tiePlaces } = question;
  const p = points[0].length;
  const bySlot = groupAdder(question.slots, slotWidth(question), slots);
  const byTie = tiePlaces && tieAdder(block, tiePlaces, p);
  const buffer = zeroColumns(Math.min(block.rows, TILE_ROWS), SLOT_SUMS + (tiePlaces ? p : 0));
  const eventPredictors = new Float64Array(points.length);

  forEachPrediction(block, question, (tile, r) => {
    const { from, rows, x, y, eta, count, weight, risk, out } = tile;
    const terms = rowRange(buffer, 0, rows);
    copyInto(column(terms, ENTERING), risk);
    productOf(y, risk, column(terms, EVENT_RISK));
    productOf(y, count, column(terms, EVENTS));
    productOf(y, weight, column(terms, EVENT_WEIGHT));
    const moments = columnRange(terms, SLOT_SUMS, terms.cols);
    if (tiePlaces) scaleRows(x, risk, moments);

    const first = r * SLOT_SUMS;
    bySlot.add(exit.subarray(from), terms, { first });
    if (entry) {
      bySlot.add(entry.subarray(from), columnRange(terms, ENTERING, ENTERING + 1), { first, sign: -1 });
      if (tiePlaces) bySlot.add(entry.subarray(from), moments, { first: SLOT_SUMS, sign: -1 });
    }
    byTie?.add(tile, column(terms, EVENT_RISK));
    productOf(y, weight, out);
    eventPredictors[r] += innerProduct(out, eta);
  });
  return { bySlot: bySlot.sums(), byTie: byTie?.sums(), eventPredictors };
});

/** The hazards at a block's own slots, which is how its rows refer to them. */
function hazardsIn({ riskSets: { slots } }: SurvivalBlock, { cumulative, spared, timeWeights }: Hazards): Hazards {
  const own = (values: Float64Array) => gather(values, slots, zeros(slots.length));
  return { cumulative: own(cumulative), spared: own(spared), timeWeights: timeWeights && own(timeWeights) };
}

/** Writes each row's expected events: its risk times the hazard over its time at risk. */
function expectedEvents(
  { from: entry, to: exit }: BlockRiskSets,
  { from, rows, y, risk }: PredictedTile,
  { cumulative, spared }: Hazards,
  out: Float64Array,
): void {
  for (let i = 0; i < rows; i++) {
    const last = exit[from + i];
    out[i] = risk[i] * (cumulative[last] - (entry ? cumulative[entry[from + i]] : 0) - y[i] * spared[last]);
  }
}

/** Turns each row's expected events into its martingale residual: those observed, w y g(t), less those expected. */
function toMartingale(
  { to: exit }: BlockRiskSets,
  tile: PredictedTile,
  { timeWeights }: Hazards,
  values: Float64Array,
): void {
  const { from, rows, y, weight } = tile;
  for (let i = 0; i < rows; i++)
    values[i] = weight[i] * y[i] * (timeWeights ? timeWeights[exit[from + i]] : 1) - values[i];
}

/** Each point's score Σ (w y − expected) x, and for a single point Σ expected × x⊗2. */
export const scorePass = definePass(
  'cox/score',
  (block: SurvivalBlock, question: Predictors & { hazards: Hazards[]; squares: boolean }) => {
    const { points, squares } = question;
    const hazards = question.hazards.map((all) => hazardsIn(block, all));
    const sums = crossSums(points[0].length, points.length);
    forEachPrediction(block, question, (tile, r) => {
      const { x, out } = tile;
      expectedEvents(block.riskSets, tile, hazards[r], out);
      if (squares) sums.addSquares(x, out);
      toMartingale(block.riskSets, tile, hazards[r], out);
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
  { hazards: { cumulative, timeWeights }, own, means }: Weighting & { own: Hazards },
  psi: Columns,
): void {
  const { slots, from: entry, to: exit } = block.riskSets;
  const { from, rows, x, y, weight, risk, out: martingale } = tile;
  const { integral, width, tiePlaces, tiedMean, tiedSpared } = means;
  const p = x.cols;
  expectedEvents(block.riskSets, tile, own, martingale);
  toMartingale(block.riskSets, tile, own, martingale);
  for (let i = 0; i < rows; i++) {
    const last = slots[exit[from + i]];
    const atExit = last * width;
    const atEntry = entry ? slots[entry[from + i]] * width : -1;
    const events = weight[i] * y[i] * (timeWeights ? timeWeights[last] : 1);
    const tie = y[i] === 0 ? -1 : tiePlaces[last];
    const jump = y[i] === 0 ? 0 : cumulative[last] - cumulative[last - 1];
    for (let j = 0; j < p; j++) {
      const upToExit = integral[atExit + j];
      let value = martingale[i] * x.data[j * x.stride + i] + risk[i] * (upToExit - (entry ? integral[atEntry + j] : 0));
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
