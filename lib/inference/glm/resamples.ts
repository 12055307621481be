import { countsOfAll, type Draw, drawsPeople, type Population } from '../../design/resample.ts';
import { type DesignBlock, type Expansion, forEachTile, TILE_ROWS, type Tile } from '../../design/tiles.ts';
import { definePass } from '../../engine/pass.ts';
import { aside, zeros } from '../../kernels/arrays.ts';
import { addCrossVector, multiplyInto } from '../../kernels/columns.ts';
import { tileScorer } from '../../kernels/replicates.ts';
import type { Vector } from '../../math/linear.ts';
import { type Family, tileTermsOn, wholeWeights } from './family.ts';

interface Resamples {
  expansion: Expansion;
  /** The estimate. */
  beta: Vector;
  population: Population;
  draws: Draw[];
  /** Each resample's β, unless all are still at the estimate. */
  points?: Vector[];
  /** The largest weight. */
  unit: number;
}

/** The most resamples that share one trip through a block: their counts then take 8 MB. */
const TRIP = 128;

/** Each resample's score in turn. */
export function defineScoresPass(family: Family) {
  return definePass(`${family.name}/scores`, (block: DesignBlock, resamples: Resamples) => {
    const { expansion, beta, population, draws, points, unit } = resamples;
    const p = beta.length;
    const buffer = zeros(TILE_ROWS);
    const all = new Float64Array(draws.length * p);
    for (let first = 0; first < draws.length; first += TRIP) {
      aside(() => {
        const counts = countsOfAll(block, draws.slice(first, first + TRIP), population);
        const own = points?.slice(first, first + TRIP);
        if (family.name === 'logistic') {
          const scorer = tileScorer({ estimate: beta, points: own, counts, unit });
          const weightsOf = (tile: Tile) =>
            drawsPeople(block) ? tile.weights : wholeWeights(block, tile, undefined, buffer);
          forEachTile(block, expansion, (tile) => scorer.add({ ...tile, weights: weightsOf(tile) }, tile.from));
          all.set(scorer.scores(), first * p);
          return;
        }
        const terms = tileTermsOn(family);
        const sums = zeros(counts.length * p);
        forEachTile(block, expansion, (tile) => {
          for (let r = 0; r < counts.length; r++) {
            const { residual } = terms(tile, own?.[r] ?? beta);
            multiplyInto(residual, wholeWeights(block, tile, counts[r], buffer));
            addCrossVector(tile.x, residual, sums.subarray(r * p));
          }
        });
        all.set(sums, first * p);
      });
    }
    return all;
  });
}
