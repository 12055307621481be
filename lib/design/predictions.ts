import { zeros } from '../kernels/arrays.ts';
import { expInPlace, extent, multiply, multiplyInto, productOf } from '../kernels/columns.ts';
import { copyInto } from '../kernels/copy.ts';
import type { Vector } from '../math/linear.ts';
import { countsOf, type Draw, type Population } from './resample.ts';
import { type DesignBlock, type Expansion, forEachTile, TILE_ROWS, type Tile } from './tiles.ts';

/** Some values of β, each for the sample or for a resample of its own. It is plain data. */
export interface Predictors {
  expansion: Expansion;
  points: Vector[];
  resamples?: { draws: Draw[]; population: Population };
  /** The mean offset, which relative risks can do without. */
  level: number;
}

/** A tile at one β. */
export interface PredictedTile extends Tile {
  eta: Float64Array;
  /** How often each row counts, that times its sampling weight, and that times exp(η). */
  count: Float64Array;
  weight: Float64Array;
  risk: Float64Array;
  /** For the visitor to write in. */
  out: Float64Array;
}

/** Beyond this, sums of exp(η) are no longer safe, and the fit is running off to infinity anyway. */
export const LARGEST_PREDICTOR = 300;

/** Visits each tile at each point in turn. Where η is unsafe, the risks are NaN. */
export function forEachPrediction(
  block: DesignBlock,
  { expansion, points, resamples, level }: Predictors,
  visit: (tile: PredictedTile, point: number) => void,
): void {
  const drawn = resamples?.draws.map((draw) => countsOf(block, draw, resamples.population));
  const buffers = Array.from({ length: 5 }, () => zeros(TILE_ROWS));
  forEachTile(block, expansion, (tile) => {
    const { from, rows, x, offset, weights } = tile;
    const [eta, count, weight, risk, out] = buffers.map((buffer) => buffer.fill(0, rows).subarray(0, rows));
    const predicted = { ...tile, eta, count, weight, risk, out };
    if (offset) for (let i = 0; i < rows; i++) offset[i] -= level;
    for (const [r, beta] of points.entries()) {
      multiply(x, beta, eta, offset);
      if (drawn) count.set(drawn[r].subarray(from, from + rows));
      else count.set(tile.frequency);
      productOf(count, weights, weight);
      copyInto(risk, eta);
      const { least, greatest } = extent(eta);
      if (Math.max(-least, greatest) > LARGEST_PREDICTOR) risk.fill(Number.NaN);
      multiplyInto(expInPlace(risk), weight);
      visit(predicted, r);
    }
  });
}
