import { intZeros, zeros } from '../../kernels/arrays.ts';
import { type Columns, expitInPlace, logInPlace, multiply, rowRange, zeroColumns } from '../../kernels/columns.ts';
import { readTile } from '../../kernels/compact-columns.ts';
import { times, type Vector } from '../../math/linear.ts';
import type { TileOdds } from './conditional.ts';
import type { MatchedDesign } from './design.ts';
import type { Tile } from './sets.ts';

export function rowsOf(x: Columns, { from, rows }: Tile): Columns {
  return rowRange(x, from, from + rows);
}

/** The data or a resample of it: how often each set counts, and the auxiliary models as fitted to it. */
export class Sample {
  readonly tiles: Tile[];
  /** The most rows in a tile. */
  readonly size: number;
  readonly setCounts: Int32Array;
  /** The conditioned coefficients of the missingness model and of the working model. */
  gamma: Vector = new Float64Array(0);
  alpha: Vector = new Float64Array(0);
  /** After `load`: π at each row's own outcome. */
  readonly seenProbability: Float64Array;
  private readonly eta: Float64Array;
  private readonly reversal: Columns;

  constructor(readonly design: MatchedDesign) {
    this.tiles = design.tiles;
    this.size = this.tiles.reduce((most, { rows }) => Math.max(most, rows), 0);
    this.setCounts = intZeros(design.sets.cases.length).fill(1);
    this.seenProbability = zeros(this.size);
    this.eta = zeros(this.size);
    this.reversal = zeroColumns(this.size, design.missingness?.changed.length ?? 0);
  }

  /** Each row's count, from its set's. */
  spreadCounts(rowCounts: Int32Array): void {
    const { starts } = this.design.sets;
    for (let s = 0, i = 0; s < this.setCounts.length; s++)
      for (; i < starts[s + 1]; i++) rowCounts[i] = this.setCounts[s];
  }

  /** A tile's log odds: x'β, the formula's offset, and B = log(π(1)/π(0)) if there is a missingness model. */
  load(tile: Tile, beta: Vector): TileOdds {
    const { eta, seenProbability } = this;
    const { x, seen, offset, missingness } = this.design;
    const { from, rows, firstSet, starts, cases } = tile;
    if (missingness) {
      const { basis, reversal, changed } = missingness;
      multiply(rowsOf(missingness.rows.x, tile), this.gamma, seenProbability);
      multiply(
        readTile(reversal, tile, this.reversal),
        times(
          changed.map((j) => basis.transform[j]),
          this.gamma,
        ),
        eta,
        seenProbability,
      );
      for (const values of [seenProbability, eta]) expitInPlace(values.subarray(0, rows));
      for (let s = 0, i = 0; s < cases.length; s++) {
        for (const end = starts[s] + cases[s]; i < end; i++) eta[i] = seenProbability[i] / eta[i];
        for (const end = starts[s + 1]; i < end; i++) eta[i] /= seenProbability[i];
      }
      logInPlace(eta.subarray(0, rows));
    }
    multiply(rowsOf(x, tile), beta, eta, missingness && eta);
    if (offset) for (let i = 0; i < rows; i++) eta[i] += offset[from + i];
    return {
      tile,
      eta,
      seen: seen.subarray(from, from + rows),
      counts: this.setCounts.subarray(firstSet, firstSet + cases.length),
    };
  }
}
