import { rowMap, type Table } from '../../data/table.ts';
import { INFLUENCE_ROWS, type Influence } from '../../inference/sandwich.ts';
import { column, rowRange, zeroColumns } from '../../kernels/columns.ts';
import { clear } from '../../kernels/copy.ts';
import type { Random } from '../../math/random.ts';
import { ENOUGH_STRATA } from '../cox/small-strata.ts';
import type { SubtypeData } from './rows.ts';

// The independent units of a subtype study, which the sandwich sums over and the bootstrap draws.

export function unitCount({ units, u }: SubtypeData): number {
  return units?.count ?? u.rows;
}

/** Each row's place in the file's order, with a case-control study's controls first. No model's traits or strata change it. */
export function placesInFile(table: Table, { riskSets, controls }: SubtypeData): Int32Array {
  const source = rowMap(table.rows, (i) => table.sourceRow(i));
  const order = rowMap(table.rows, (i) => i);
  for (const group of riskSets ? [order] : [order.subarray(0, controls), order.subarray(controls)])
    group.sort((a, b) => source[a] - source[b]);
  const places = new Int32Array(table.rows);
  for (const [place, row] of order.entries()) places[row] = place;
  return places;
}

/** The units' influence, from the rows': it is summed within clusters or matched sets. */
export function unitInfluence(data: SubtypeData, width: number, ofRows: Influence): Influence {
  const { places, u } = data;
  const units = data.units ?? (places && { codes: places, count: u.rows });
  if (!units) return ofRows;
  const sums = Array.from({ length: width }, () => new Float64Array(units.count));
  const [buffer, counts] = [zeroColumns(INFLUENCE_ROWS, width), new Float64Array(INFLUENCE_ROWS)];
  for (let from = 0; from < u.rows; from += INFLUENCE_ROWS) {
    const psi = rowRange(buffer, 0, Math.min(INFLUENCE_ROWS, u.rows - from));
    clear(buffer.data);
    ofRows(from, from + psi.rows, psi, counts);
    for (const [j, sum] of sums.entries()) {
      const values = column(psi, j);
      for (let i = 0; i < values.length; i++) sum[units.codes[from + i]] += values[i];
    }
  }
  return (from, to, out) => {
    for (const [j, sum] of sums.entries()) column(out, j).set(sum.subarray(from, to));
  };
}

/**
 * A function that sets `out` to each row's weight times its count in a resample. It draws clusters, or matched sets or
 * many tiny strata, or the people of a cohort, or cases and controls apart.
 */
export function resampler(data: SubtypeData, out: Float64Array): (random: Random) => void {
  const { smallStrata, matched, riskSets, controls, weights, places } = data;
  const units =
    data.units ?? (smallStrata && (matched || smallStrata.count >= ENOUGH_STRATA) ? smallStrata : undefined);
  const counts = new Int32Array(units?.count ?? out.length);
  const codes = units?.codes ?? places;
  const groups = units || riskSets ? [counts] : [counts.subarray(0, controls), counts.subarray(controls)];
  return (random) => {
    for (const group of groups) random.multinomial(group);
    for (let i = 0; i < out.length; i++) out[i] = weights[i] * counts[codes ? codes[i] : i];
  };
}
