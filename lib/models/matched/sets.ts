import { INFLUENCE_ROWS } from '../../inference/sandwich.ts';
import { intZeros } from '../../kernels/arrays.ts';
import { expInPlace } from '../../kernels/columns.ts';

/** Rows sorted by set, cases first. Set s has the rows from `starts[s]` to `starts[s + 1]`, and `cases[s]` cases. */
export interface Sets {
  starts: Int32Array;
  cases: Int32Array;
}

/** A run of whole sets. Passes go tile by tile, so that what they compute for each row is never held for all rows. */
export interface Tile extends Sets {
  /** Its first row and its first set. Its `starts` count from that row. */
  from: number;
  rows: number;
  firstSet: number;
}

const TILE_ROWS = 1024;

/** No tile crosses a boundary of the sandwich's batches of sets. */
export function tilesOf({ starts, cases }: Sets): Tile[] {
  const bounds: [firstSet: number, end: number][] = [];
  for (let firstSet = 0, end = 1; firstSet < cases.length; firstSet = end++) {
    while (end < cases.length && end % INFLUENCE_ROWS !== 0 && starts[end + 1] - starts[firstSet] <= TILE_ROWS) end++;
    bounds.push([firstSet, end]);
  }
  const ownStarts = intZeros(cases.length + bounds.length);
  return bounds.map(([firstSet, end], k) => {
    const [from, own] = [starts[firstSet], ownStarts.subarray(firstSet + k, end + k + 1)];
    for (let s = 0; s < own.length; s++) own[s] = starts[firstSet + s] - from;
    return { from, rows: starts[end] - from, firstSet, starts: own, cases: cases.subarray(firstSet, end) };
  });
}

/** out = exp(η − its greatest value in the set). */
export function relativeOdds({ starts, rows }: Tile, eta: Float64Array, out: Float64Array): void {
  for (let s = 0; s + 1 < starts.length; s++) {
    const first = starts[s];
    const end = starts[s + 1];
    let greatest = eta[first];
    for (let i = first + 1; i < end; i++) greatest = Math.max(greatest, eta[i]);
    for (let i = first; i < end; i++) out[i] = eta[i] - greatest;
  }
  expInPlace(out.subarray(0, rows));
}

/** out[s] = Σ r x over set s. */
export function sumWithinSets({ starts }: Sets, x: Float64Array, r: Float64Array, out: Float64Array): void {
  for (let s = 0, i = 0; s + 1 < starts.length; s++) {
    let sum = 0;
    for (const end = starts[s + 1]; i < end; i++) sum += r[i] * x[i];
    out[s] = sum;
  }
}

/** 1 for each case. */
export function outcomesOf({ starts, cases }: Sets, rows: number): Uint8Array {
  const y = new Uint8Array(rows);
  for (const [s, own] of cases.entries()) y.fill(1, starts[s], starts[s] + own);
  return y;
}
