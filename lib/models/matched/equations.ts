import { Matrix } from 'ml-matrix';
import type { Passes } from '../../engine/pass.ts';
import { defineRangePass } from '../../engine/range-pass.ts';
import { numericalInformation } from '../../inference/newton.ts';
import type { ScoredEquations } from '../../inference/refit.ts';
import { zeros } from '../../kernels/arrays.ts';
import { addCrossVector, type Columns, column, fromLowerTriangle, zeroColumns } from '../../kernels/columns.ts';
import { clear } from '../../kernels/copy.ts';
import { concat, type Rows, times, type Vector } from '../../math/linear.ts';
import { ConditionalLikelihood } from './conditional.ts';
import { Mixture } from './mixture.ts';
import { workingScale } from './multinomial.ts';
import { PatternAverage } from './patterns.ts';
import { rowsOf, Sample } from './sample.ts';
import type { Tile } from './sets.ts';

/** Part of an estimating function on one tile: Σ r x, where r is zero past the tile's rows. */
export type ScoreTerm = [x: Columns, r: Float64Array];

/** An estimating function that is `combine` times its terms' sums, so that it can also be summed set by set. */
export interface TileEquations {
  scale: Vector;
  combine: Rows;
  /** `objective` is the tile's log likelihood, where there is one and it is `wanted`. */
  onTile(tile: Tile, parameters: Vector, wanted: boolean): { terms: ScoreTerm[]; objective?: number };
  /** After `onTile`, adds the lower triangle of its information. Without this, it is taken by differences. */
  addInformation?(sum: Float64Array): void;
}

interface TileSums {
  terms: Float64Array;
  /** If they were wanted, and the equations have them: the log likelihood, and the information's lower triangle. */
  objective?: number;
  information?: Float64Array;
}

/** A function that adds up some of a sample's tiles. */
function tileSummer({ scale, combine, onTile, addInformation }: TileEquations) {
  const [sums, information] = [zeros(combine[0].length), zeros(scale.length ** 2)];
  return (tiles: Tile[], parameters: Vector, full: boolean): TileSums => {
    let objective: number | undefined;
    sums.fill(0);
    information.fill(0);
    for (const tile of tiles) {
      const own = onTile(tile, parameters, full);
      let at = 0;
      for (const [x, r] of own.terms) {
        addCrossVector(x, r, sums.subarray(at));
        at += x.cols;
      }
      if (own.objective !== undefined) objective = (objective ?? 0) + own.objective;
      if (full) addInformation?.(information);
    }
    return { terms: sums.slice(), objective, information: full && addInformation ? information.slice() : undefined };
  };
}

function equationsFrom(
  { scale, combine }: TileEquations,
  sum: (at: Vector, full: boolean) => TileSums,
): ScoredEquations {
  const score = (parameters: Vector) => times(combine, sum(parameters, false).terms);
  return {
    scale,
    score,
    evaluate(parameters) {
      const { terms, objective, information } = sum(parameters, true);
      return {
        objective,
        score: times(combine, terms),
        information: information
          ? fromLowerTriangle(information, scale.length)
          : numericalInformation(score, parameters, scale),
      };
    },
  };
}

/** The equations of a resample, on this thread. */
export function summed({ tiles }: Sample, equations: TileEquations): ScoredEquations {
  const sum = tileSummer(equations);
  return equationsFrom(equations, (parameters, full) => sum(tiles, parameters, full));
}

interface Question extends Pick<Sample, 'design' | 'gamma' | 'alpha'> {
  /** U¹ is wanted, and not the estimator's own U. */
  complete: boolean;
  parameters: Vector;
  full: boolean;
}

const setsPass = defineRangePass('matched/sets', ({ design, gamma, alpha, complete, parameters, full }: Question) => {
  const sample = Object.assign(new Sample(design), { gamma, alpha });
  const sum = tileSummer(complete ? completeEquations(sample) : estimatorEquations(sample));
  return (from, to) => sum(sample.tiles.slice(from, to), parameters, full);
});

/** The data's own equations, on every thread. */
export function fittedEquations(passes: Passes, sample: Sample, complete: boolean): ScoredEquations {
  const { design, gamma, alpha, tiles } = sample;
  return equationsFrom(complete ? completeEquations(sample) : estimatorEquations(sample), (parameters, full) =>
    setsPass(passes, { count: tiles.length, size: 32 }, { design, gamma, alpha, complete, parameters, full }),
  );
}

/** U¹: conditional logistic regression of the complete rows, with the offset B where there is a missingness model. */
function completeEquations(sample: Sample): TileEquations {
  const { x, basis } = sample.design;
  const likelihood = new ConditionalLikelihood(sample.size);
  let rows: ReturnType<Sample['load']>;
  return {
    scale: basis.scale,
    combine: Matrix.eye(x.cols).to2DArray(),
    onTile(tile, beta, wanted) {
      rows = sample.load(tile, beta);
      return { objective: likelihood.pass(rows, wanted), terms: [[rowsOf(x, tile), likelihood.residual]] };
    },
    addInformation: (sum) => likelihood.addInformation(rows, rowsOf(x, rows.tile), sum),
  };
}

/** U = U¹ − U²_R + Σₖ εₖ U²ₖ, where U² is the conditional score with the odds t in place of exp(x'β). */
function projectedEquations(sample: Sample): TileEquations {
  const { size, design } = sample;
  const mixture = new Mixture(sample);
  const [complete, averaged] = [new ConditionalLikelihood(size), new ConditionalLikelihood(size)];
  const [eta, correction] = [zeros(size), zeros(size)];
  const patterns = new PatternAverage({ eta, odds: averaged.odds, seen: sample.seenProbability }, correction, size);
  return {
    scale: design.basis.scale,
    combine: mixture.combine,
    onTile(tile, beta) {
      const { starts, cases } = tile;
      const rows = sample.load(tile, beta);
      const meanShift = mixture.load(tile, beta, sample.alpha);
      for (let i = 0; i < tile.rows; i++) eta[i] = rows.eta[i] + mixture.logFactor[i];
      complete.pass(rows);
      averaged.pass({ ...rows, eta });
      correction.fill(0);
      for (let s = 0; s < cases.length; s++) {
        const members = starts[s + 1] - starts[s];
        if (rows.counts[s] === 0 || cases[s] === 0 || cases[s] === members) continue;
        patterns.average(starts[s], members, cases[s], tile.firstSet + s);
        for (let i = starts[s]; i < starts[s + 1]; i++) {
          correction[i] = rows.counts[s] * correction[i] - averaged.residual[i];
          complete.residual[i] += correction[i];
        }
      }
      return {
        terms: [
          [rowsOf(design.x, tile), complete.residual],
          [meanShift, correction],
        ],
      };
    },
  };
}

/**
 * Satten and Carroll's likelihood in (β, α): the conditional likelihood of all rows with odds t, times F for each
 * complete control and F exp(x'β)/t for each complete case.
 */
function jointEquations(sample: Sample): TileEquations {
  const { size, design } = sample;
  const { x, basis } = design;
  const mixture = new Mixture(sample);
  const { working, probabilities, posterior, logFactor } = mixture;
  const { stride } = probabilities;
  const likelihood = new ConditionalLikelihood(size);
  const everyone = new Float64Array(size).fill(1);
  const ofShift = zeros(size);
  const ofPoints = zeroColumns(size, probabilities.cols);
  const scale = concat([basis.scale, workingScale(working)]);
  const width = mixture.combine[0].length;
  const combine = new Matrix(scale.length, width + scale.length - x.cols).setSubMatrix(mixture.combine, 0, 0);
  for (let j = x.cols; j < scale.length; j++) combine.set(j, width + j - x.cols, 1);
  return {
    scale,
    combine: combine.to2DArray(),
    onTile(tile, parameters, wanted) {
      const { starts, cases, from } = tile;
      const beta = parameters.subarray(0, x.cols);
      const rows = sample.load(tile, beta);
      const meanShift = mixture.load(tile, beta, parameters.subarray(x.cols));
      for (let i = 0; i < tile.rows; i++) rows.eta[i] += logFactor[i];
      let objective = likelihood.pass({ ...rows, seen: everyone }, wanted);
      ofShift.fill(0);
      clear(ofPoints.data);
      for (let s = 0, i = 0; s < cases.length; s++) {
        for (; i < starts[s + 1]; i++) {
          const point = working.observed[from + i];
          const complete = rows.counts[s] * rows.seen[i];
          const completeCase = i < starts[s] + cases[s] ? complete : 0;
          ofShift[i] = likelihood.residual[i] - completeCase;
          if (wanted && complete > 0)
            objective += complete * Math.log(probabilities.data[point * stride + i]) - completeCase * logFactor[i];
          for (let c = 1, at = stride + i; c < probabilities.cols; c++, at += stride) {
            ofPoints.data[at] =
              ofShift[i] * (posterior.data[at] - probabilities.data[at]) +
              complete * (Number(point === c) - probabilities.data[at]);
          }
        }
      }
      const points = working.labels
        .slice(1)
        .map((_, k): ScoreTerm => [rowsOf(working.w, tile), column(ofPoints, k + 1)]);
      return { objective, terms: [[rowsOf(x, tile), likelihood.residual], [meanShift, ofShift], ...points] };
    },
  };
}

export function estimatorEquations(sample: Sample): TileEquations {
  const { estimator } = sample.design;
  return estimator === 'projected'
    ? projectedEquations(sample)
    : estimator === 'conditional-mle'
      ? jointEquations(sample)
      : completeEquations(sample);
}
