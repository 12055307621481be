import { SUBSAMPLE_EVERY, SUBSAMPLE_FROM } from '../design/block-conditioning.ts';
import type { BlockDesign } from '../design/design.ts';
import { sumProducts } from '../design/products.ts';
import { countsOf, countsOfAll, type Draw, drawOf, drawsPeople, type Population } from '../design/resample.ts';
import { type DesignBlock, type Expansion, forEachTile, TILE_ROWS, type Tile } from '../design/tiles.ts';
import { definePass, type Passes } from '../engine/pass.ts';
import { type VectorMath, vectorMath } from '../engine/vector-math.ts';
import { aside, zeros } from '../kernels/arrays.ts';
import {
  addCrossVector,
  fromLowerTriangle,
  innerProduct,
  multiply,
  multiplyInto,
  scaleRows,
} from '../kernels/columns.ts';
import { tileScorer } from '../kernels/replicates.ts';
import { largest, plus, times, type Vector } from '../math/linear.ts';
import type { Counts } from '../math/random.ts';
import type { Replicator } from './bootstrap.ts';
import { findNearbyRoots, type WarmStart } from './broyden.ts';
import { type MeatQuestion, type MeatSums, meatAdder, needsOnlySquares, summedSandwich, unitsOf } from './meat.ts';
import { type Equations, findRoot, type NoRoot, type Root } from './newton.ts';
import { refitByNewton } from './refit.ts';
import type { Sandwich, Units } from './sandwich.ts';

// Any model whose equations are Σ w r(y, η) x = 0 with η = x'β + offset: its fit, sandwich and bootstrap, as passes.

/** What a row's outcome and linear predictor give. */
export interface RowTerms {
  /** The row's log likelihood l. */
  logLikelihood: Float64Array;
  /** r = ∂l/∂η. */
  residual: Float64Array;
  /** −∂r/∂η. */
  curvature: Float64Array;
}

export interface Family {
  name: string;
  outcome: 'binary' | 'count' | 'measurement';
  /** The η of a mean. */
  link(mean: number): number;
  /** Fills `out`, for one person of each row. */
  terms(rows: { y: Float64Array; eta: Float64Array }, out: RowTerms, math: VectorMath): void;
}

interface At {
  expansion: Expansion;
  beta: Vector;
}

/** A function that gives some rows' terms. They last until its next call. */
function termsOn(family: Family): (rows: { y: Float64Array; eta: Float64Array }) => RowTerms {
  const math = vectorMath(TILE_ROWS);
  const buffers = Array.from({ length: 3 }, () => zeros(TILE_ROWS));
  return ({ y, eta }) => {
    // The kernels read on to a multiple of 16 rows.
    const [logLikelihood, residual, curvature] = buffers.map((own) =>
      own.fill(0, y.length, y.length + 16).subarray(0, y.length),
    );
    const out = { logLikelihood, residual, curvature };
    family.terms({ y, eta }, out, math());
    return out;
  };
}

function tileTermsOn(family: Family): (tile: Tile, beta: Vector) => RowTerms {
  const [terms, eta] = [termsOn(family), zeros(TILE_ROWS)];
  return ({ rows, x, y, offset }, beta) => terms({ y, eta: multiply(x, beta, eta, offset).subarray(0, rows) });
}

/** Sets `out` to each row's weight in all, in the sample or in a resample. */
export function wholeWeights(
  block: DesignBlock,
  { from, rows, weights, frequency }: Omit<Tile, 'x'>,
  counts: Counts | undefined,
  out: Float64Array,
): Float64Array {
  if (!counts && !block.frequency) return weights;
  const replaced = counts !== undefined && drawsPeople(block);
  for (let i = 0; i < rows; i++) out[i] = weights[i] * (replaced ? 1 : frequency[i]) * (counts ? counts[from + i] : 1);
  return out.fill(0, rows).subarray(0, rows);
}

interface Resamples extends At {
  population: Population;
  draws: Draw[];
  /** Each resample's β, unless all are still at the estimate. */
  points?: Vector[];
  /** The largest weight. */
  unit: number;
}

function definePasses(family: Family) {
  const likelihood = definePass(
    `${family.name}/likelihood`,
    (
      block: DesignBlock,
      { expansion, beta, every, resample }: At & { every?: number; resample?: [Draw, Population] },
    ) => {
      const [terms, buffer] = [termsOn(family), zeros(TILE_ROWS)];
      const counts = resample && countsOf(block, ...resample);
      let objective = 0;
      const { score, squares } = sumProducts(block, { expansion, beta, every }, (rows) => {
        const { logLikelihood, residual, curvature } = terms(rows);
        const weights = wholeWeights(block, rows, counts, buffer);
        objective += innerProduct(weights, logLikelihood);
        for (const values of [residual, curvature]) multiplyInto(values, weights);
        return { r: residual, w: curvature };
      });
      return { objective, score, information: squares };
    },
  );

  const score = definePass(`${family.name}/score`, (block: DesignBlock, at: At) => {
    const [terms, buffer] = [termsOn(family), zeros(TILE_ROWS)];
    return sumProducts(block, at, (rows) => {
      const { residual } = terms(rows);
      multiplyInto(residual, wholeWeights(block, rows, undefined, buffer));
      return { r: residual };
    }).score;
  });

  // ψ = w r x.
  const meat = definePass(
    `${family.name}/meat`,
    (block: DesignBlock, { expansion, beta, question }: At & { question: MeatQuestion }): MeatSums => {
      if (needsOnlySquares(block, question)) {
        const terms = termsOn(family);
        const { squares } = sumProducts(block, { expansion, beta }, (rows) => {
          const { residual: w } = terms(rows);
          for (const factor of [rows.weights, w, rows.frequency]) multiplyInto(w, factor);
          return { w };
        });
        return { squares, cubes: new Float64Array(0) };
      }
      const terms = tileTermsOn(family);
      const adder = meatAdder(block, question);
      forEachTile(block, expansion, (tile) => {
        const { residual } = terms(tile, beta);
        multiplyInto(residual, tile.weights);
        adder.add(tile, (psi) => scaleRows(tile.x, residual, psi));
      });
      return adder.sums();
    },
  );

  /** Each resample's score in turn. */
  const scores = definePass(`${family.name}/scores`, (block: DesignBlock, resamples: Resamples) => {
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
  return { likelihood, score, meat, scores };
}

/** The most resamples that share one trip through a block: their counts then take 8 MB. */
const TRIP = 128;

export interface Glm {
  outcome: Family['outcome'];
  /** The likelihood's equations in the conditioned columns, for the sample or a resample. */
  equations(passes: Passes, design: BlockDesign, options?: { draw?: Draw }): Equations;
  /** The root with an intercept alone. */
  start(design: BlockDesign): Vector;
  solve(passes: Passes, design: BlockDesign): Root | NoRoot;
  sandwich(passes: Passes, design: BlockDesign, beta: Vector, bread: Sandwich['bread'], skewed: boolean): Sandwich;
  units(passes: Passes, design: BlockDesign, beta: Vector): Units;
  /** A function from some resamples to their conditioned roots, or `undefined` where one has none. */
  refitter(passes: Passes, design: BlockDesign, warmStart: WarmStart): (draws: Draw[]) => (Vector | undefined)[];
  replicator(passes: Passes, design: BlockDesign, warmStart: WarmStart): Replicator;
}

/** Call it at a module's top level, since it defines passes. */
export function defineGlm(family: Family): Glm {
  const { likelihood, score, meat, scores } = definePasses(family);

  function equations(
    passes: Passes,
    design: BlockDesign,
    { every, draw }: { every?: number; draw?: Draw } = {},
  ): Equations {
    const { blocks, expansion, basis, population, unit } = design;
    return {
      scale: basis.scale.map((value) => value * unit),
      evaluate(beta) {
        const sums = passes.sum(likelihood, blocks, { expansion, beta, every, resample: draw && [draw, population] });
        return { ...sums, information: fromLowerTriangle(sums.information, beta.length) };
      },
    };
  }

  const refitter: Glm['refitter'] = (passes, design, warmStart) => {
    const { blocks, expansion, population, weights } = design;
    const { estimate: beta } = warmStart;
    const unit = Math.max(...weights.range.greatest);
    return (all) =>
      findNearbyRoots(warmStart, all.length, (open, points) => {
        const moved = points.some((point) => point !== beta);
        const draws = open.map((r) => all[r]);
        const sums = passes.sum(scores, blocks, {
          expansion,
          beta,
          population,
          draws,
          points: moved ? points : undefined,
          unit,
        });
        return open.map((_, r) => sums.subarray(r * beta.length, (r + 1) * beta.length));
      }).map((near, r) => near ?? refitByNewton(equations(passes, design, { draw: all[r] }), warmStart));
  };

  function startOf({ basis, means }: BlockDesign): Vector {
    const start = new Float64Array(basis.names.length);
    if (basis.names[0] === '(Intercept)') start[0] = (family.link(means.y) - means.offset) * basis.scale[0];
    return start;
  }

  /** A fit to a subsample, and then one step with its information, which together save most of the full evaluations. */
  function approach(passes: Passes, design: BlockDesign): Vector | undefined {
    const ofSubsample = equations(passes, design, { every: SUBSAMPLE_EVERY });
    const rough = findRoot(ofSubsample, startOf(design), 1e-2);
    if (!rough.found) return undefined;
    const ofAll = passes.sum(score, design.blocks, { expansion: design.expansion, beta: rough.estimate });
    const step = times(rough.inverse().to2DArray(), ofAll).map((value) => value / SUBSAMPLE_EVERY);
    // A long step marks a subsample that is unlike the rest, as with a rare level.
    const short = largest(step.map((value, j) => value / ofSubsample.scale[j])) < 1;
    return short ? plus(rough.estimate, step) : rough.estimate;
  }

  return {
    outcome: family.outcome,
    equations,
    start: startOf,
    solve(passes, design) {
      const near = design.rows >= SUBSAMPLE_FROM ? approach(passes, design) : undefined;
      const fromNear = near && findRoot(equations(passes, design), near);
      return fromNear?.found ? fromNear : findRoot(equations(passes, design), startOf(design));
    },
    sandwich: (passes, { blocks, expansion, population }, beta, bread, skewed) =>
      summedSandwich(bread, { clusters: population.clusters, skewed }, (question) =>
        passes.sum(meat, blocks, { expansion, beta, question }),
      ),
    units: (passes, { blocks, expansion, population }, beta) =>
      unitsOf(beta.length, population.clusters, (question) => passes.sum(meat, blocks, { expansion, beta, question })),
    refitter,
    replicator(passes, design, warmStart) {
      const refit = refitter(passes, design, warmStart);
      return {
        batch: Math.max(1, Math.floor(2 ** 16 / warmStart.estimate.length)),
        run: (streams) => refit(streams.map(drawOf)).map((root) => root && times(design.basis.transform, root)),
      };
    },
  };
}
