import { lastAtMost } from '../../design/groups.ts';
import { INFLUENCE_ROWS, type Influence } from '../../inference/sandwich.ts';
import { column } from '../../kernels/columns.ts';
import type { Vector } from '../../math/linear.ts';
import { ComparisonSets } from './comparison-sets.ts';
import { CumulativeHazards } from './cumulative-hazards.ts';
import { DesignSum, OverallMean } from './design-rows.ts';
import type { SubtypeRows } from './rows.ts';

/**
 * A row's influence is w times its own contribution if it is a case, minus w times its share of the comparisons whose
 * sets hold it. (The Cox paper prints a plus.) That share is its cumulative one at exit less that at entry.
 * Over a whole stratum the shares add up to zero, so they are left out if the rows will be summed `byStratum`.
 */
export function comparisonInfluence(rows: SubtypeRows, gamma: Vector, byStratum: boolean): Influence {
  const { weights } = rows;
  const sets = new ComparisonSets(rows, weights);
  const { from: entry, to: exit, opens } = sets.riskSets;
  const replay = sets.replayer(gamma);
  const hazards = new CumulativeHazards(rows, sets, replay);
  const [contribution, overall] = [new DesignSum(rows, 'equations'), new OverallMean(rows)];

  // With delayed entry the hazards are summed afresh for each batch of rows, so then a batch is large.
  const delayed = entry.some((slot) => !opens[slot]);
  const batchRows = INFLUENCE_ROWS * (delayed ? 32 : 1);
  const shares = Array.from(contribution.values, () => new Float64Array(Math.min(batchRows, rows.u.rows)));
  let batchStart = Number.NEGATIVE_INFINITY;

  function addShare(row: number, slot: number, sign: number): void {
    const share = hazards.shareOf(row, slot);
    const factor = sign * weights[row];
    const place = row - batchStart;
    for (let j = 0; j < share.length; j++) shares[j][place] += factor * share[j];
  }

  function findShares(start: number): void {
    batchStart = start;
    for (const values of shares) values.fill(0);
    if (byStratum) return;
    const end = Math.min(start + batchRows, rows.riskSets ? rows.u.rows : rows.controls);
    // Rows are in order of exit, so only delayed entries need sorting among them.
    if (!delayed) {
      for (let row = start; row < end; row++) if (entry[row] < exit[row]) addShare(row, exit[row], -1);
      return;
    }
    const bounds: { row: number; slot: number; sign: number }[] = [];
    for (let row = start; row < end; row++) {
      if (entry[row] === exit[row]) continue;
      bounds.push({ row, slot: exit[row], sign: -1 });
      if (!opens[entry[row]]) bounds.push({ row, slot: entry[row], sign: 1 });
    }
    for (const { row, slot, sign } of bounds.sort((a, b) => a.slot - b.slot)) addShare(row, slot, sign);
  }

  const casesBefore = (row: number) => (row > sets.cases[0] ? lastAtMost(sets.cases, row - 1) + 1 : 0);

  return (from, to, out) => {
    if (from < batchStart || to > batchStart + batchRows) findShares(from);
    const psi = shares.map((_, j) => column(out, j));
    for (const [j, values] of shares.entries()) psi[j].set(values.subarray(from - batchStart, to - batchStart));
    replay(casesBefore(from), casesBefore(to), (comparison) => {
      const { row, weight } = comparison;
      // z̄ − r(all subtypes) for the baseline, and z̄ − Σ ρ r({y}) for the effects.
      const { values, baseline } = contribution.clear().addPosteriorMean(comparison).addSetMean(comparison, -1);
      const overallMean = overall.ofBaseline(comparison);
      for (let q = 0; q < baseline.length; q++) baseline[q] -= overallMean[q];
      for (let j = 0; j < values.length; j++) psi[j][row - from] += weight * values[j];
    });
  };
}
