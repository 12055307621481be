import type { Vector } from '../../inference/linear.ts';
import { INFLUENCE_ROWS, type Influence } from '../../inference/sandwich.ts';
import { addCrossVector, allocateColumns, column } from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import type { ComparisonSets } from './comparison-sets.ts';
import type { SubtypeRows } from './rows.ts';
import type { Widener } from './widener.ts';

/** What one case leaves for the influence rows. */
interface CaseRecord {
  slot: number;
  /** Its own contribution to the wider equations. */
  own: Vector;
  /** 1/T⁰(all), and r(all) of F₀. */
  overAll: number;
  meanOfAll: Vector;
  subtype: Int32Array;
  hazard: Vector;
  /** As published, r(C) in the equations of θ. Otherwise ū of each of its subtypes. */
  mean: Vector;
}

function recordCases(sets: ComparisonSets, widener: Widener, gamma: Vector, baselineWidth: number, published: boolean) {
  const byRow = new Map<number, CaseRecord>();
  sets.sweep(gamma, (comparison) => {
    const { row, slot, all, size, subtype, hazard, mean, u } = comparison;
    widener.sharesOfAll(comparison);
    const meanOfAll = widener.overAll().slice(0, baselineWidth);
    const own = widener.posteriorEquations(comparison, false).slice();
    const ofSet = widener.setEquations(comparison);
    for (let j = 0; j < own.length; j++) own[j] -= j < baselineWidth ? meanOfAll[j] : ofSet[j];
    const kept = published ? ofSet.slice(baselineWidth) : mean.slice(0, size * u.length);
    byRow.set(row, {
      slot,
      own,
      overAll: 1 / all,
      meanOfAll,
      subtype: subtype.slice(0, size),
      hazard: hazard.slice(0, size),
      mean: kept,
    });
  });
  return { byRow, inOrder: [...byRow.values()].reverse() };
}

/**
 * A row's influence is its own contribution if it is a case, minus Σ weight Σ_y e_y (z_y − r(S))/T⁰(S) over the cases
 * whose set holds it. (The Cox paper prints a plus.) That second part is linear in the row's odds e, with coefficients
 * that accumulate over the cases: it is their value at the row's exit less their value at its entry.
 */
export function comparisonInfluence(
  heap: Heap,
  rows: SubtypeRows,
  sets: ComparisonSets,
  widener: Widener,
  gamma: Vector,
): Influence {
  const { f0, f1, equations } = rows.coordinates;
  const { from: entry, to: exit, opens } = sets.riskSets;
  const { sums } = sets;
  const published = rows.method === 'published';
  const width = rows.u.cols;
  const { byRow, inOrder } = recordCases(sets, widener, gamma, f0.cols, published);
  const firstCase = new Int32Array(opens.length + 1);
  for (const { slot } of inOrder) firstCase[slot + 1]++;
  for (let slot = 0; slot < opens.length; slot++) firstCase[slot + 1] += firstCase[slot];

  // By subtype: F₀ and 1, which stay, then the accumulating Σ (ρ/T⁰) F₁ and Σ (ρ/T⁰) r(S).
  const [atOne, atHazard, atMean] = [f0.cols, f0.cols + 1, f0.cols + 1 + f1.cols];
  const coefficients = allocateColumns(heap, f0.rows, atMean + width * f1.cols);
  const { data, stride } = coefficients;
  for (let q = 0; q < f0.cols; q++) column(coefficients, q).set(column(f0, q));
  column(coefficients, atOne).fill(1);
  const ofAll = new Float64Array(f0.cols + 1);
  let reached = -1;

  /** Brings the coefficients to a slot. They are always summed from the stratum's opening, whatever the way there. */
  function moveTo(slot: number): void {
    let opening = slot;
    while (!opens[opening] && opening !== reached) opening--;
    if (opens[opening]) {
      data.fill(0, atHazard * stride);
      ofAll.fill(0);
    }
    for (let c = firstCase[opening + 1]; c < firstCase[slot + 1]; c++) {
      const { overAll, meanOfAll, subtype, hazard, mean } = inOrder[c];
      ofAll[atOne] += overAll;
      for (let q = 0; q < f0.cols; q++) ofAll[q] += overAll * meanOfAll[q];
      for (let k = 0; k < subtype.length; k++) {
        const y = subtype[k];
        for (let q = 0; q < f1.cols; q++) {
          const weighted = hazard[k] * f1.data[q * f1.stride + y];
          data[(atHazard + q) * stride + y] += weighted;
          for (let p = 0; p < width; p++)
            data[(atMean + p * f1.cols + q) * stride + y] += published
              ? hazard[k] * mean[p * f1.cols + q]
              : weighted * mean[k * width + p];
        }
      }
    }
    reached = slot;
  }

  const wide = equations[0].length;
  // With delayed entry the cases are replayed for each batch of rows, so then a batch is large.
  const size = INFLUENCE_ROWS * (entry.some((slot) => !opens[slot]) ? 8 : 1);
  const lane = Math.min(size, rows.u.rows) + 8;
  const batch = new Float64Array(lane * wide);
  const weighted = heap.f64(coefficients.cols);
  let batchStart = Number.NEGATIVE_INFINITY;

  function fillBatch(start: number): void {
    batchStart = start;
    batch.fill(0);
    const end = Math.min(start + size, rows.riskSets ? rows.u.rows : rows.controls);
    // Each entry and exit as one number, with its slot in the highest place, so that sorting puts them in order of time.
    const events: number[] = [];
    for (let i = start; i < end; i++) {
      if (entry[i] === exit[i]) continue;
      events.push((exit[i] * size + i - start) * 2 + 1);
      if (!opens[entry[i]]) events.push((entry[i] * size + i - start) * 2);
    }
    for (const event of Float64Array.from(events).sort()) {
      const [sign, r] = [event % 2 ? -1 : 1, Math.floor(event / 2) % size];
      moveTo(Math.floor(event / 2 / size));
      sums.oddsOf(start + r);
      addCrossVector(heap, coefficients, sums.odds, weighted.fill(0));
      addRow(r, sign);
    }
  }

  function addRow(r: number, sign: number): void {
    const [baselines, slopes, u] = [f0.cols, f1.cols, sums.row];
    let at = r;
    for (let q = 0; q < baselines; q++, at += lane)
      batch[at] += sign * (ofAll[atOne] * weighted[q] - weighted[atOne] * ofAll[q]);
    for (let p = 0, mean = atMean; p < width; p++) {
      const value = u[p];
      for (let q = 0; q < slopes; q++, at += lane)
        batch[at] += sign * (value * weighted[atHazard + q] - weighted[mean++]);
    }
  }

  return (from, to, out) => {
    if (from < batchStart || to > batchStart + size) fillBatch(from);
    for (let j = 0; j < wide; j++)
      column(out, j).set(batch.subarray(j * lane + from - batchStart, j * lane + to - batchStart));
    for (let i = from; i < to; i++) {
      const own = rows.pattern[i] >= 0 ? byRow.get(i)?.own : undefined;
      if (own) for (let j = 0; j < wide; j++) out.data[j * out.stride + i - from] += own[j];
    }
  };
}
