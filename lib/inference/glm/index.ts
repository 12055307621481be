import { SUBSAMPLE_EVERY, SUBSAMPLE_FROM } from '../../design/block-conditioning.ts';
import type { BlockDesign } from '../../design/design.ts';
import { type Draw, drawOf } from '../../design/resample.ts';
import type { Passes } from '../../engine/pass.ts';
import { fromLowerTriangle } from '../../kernels/columns.ts';
import { largest, plus, times, type Vector } from '../../math/linear.ts';
import type { Replicator } from '../bootstrap.ts';
import { findNearbyRoots, type WarmStart } from '../broyden.ts';
import { summedSandwich, unitsOf } from '../meat.ts';
import { type Equations, estimateOf, findRoot, type NoRoot, type Root } from '../newton.ts';
import { refitByNewton } from '../refit.ts';
import type { Sandwich, Units } from '../sandwich.ts';
import type { Family } from './family.ts';
import { defineLikelihoodPass, defineMeatPass, type LikelihoodQuestion } from './passes.ts';
import { defineScoresPass } from './resamples.ts';

// Any model whose equations are Σ w r(y, η) x = 0 with η = x'β + offset: its fit, sandwich and bootstrap, as passes.

/** The rows' Σ ψ⊗2, where the last pass of a fit summed it beside the information. */
interface SummedMeat {
  meat?: Float64Array;
}

/** A Newton step this long leaves about the solver's tolerance. */
const LAST_ROUGH_STEP = 3e-3;
const MOST_ROUGH_STEPS = 5;

/** The step from a subsample errs in proportion to 1/its size, so below two million rows it is twice as dense. */
const thinningOf = (rows: number) => (rows < 2 ** 21 ? SUBSAMPLE_EVERY / 2 : SUBSAMPLE_EVERY);

export interface Glm {
  outcome: Family['outcome'];
  /** The likelihood's equations in the conditioned columns, for the sample or a resample. */
  equations(passes: Passes, design: BlockDesign, options?: { draw?: Draw }): Equations;
  /** The root with an intercept alone. */
  start(design: BlockDesign): Vector;
  /** With `forSandwich`, a large fit saves the sandwich its own pass. */
  solve(passes: Passes, design: BlockDesign, forSandwich?: boolean): (Root & SummedMeat) | NoRoot;
  sandwich(
    passes: Passes,
    design: BlockDesign,
    root: Pick<Root, 'estimate'> & SummedMeat,
    bread: Sandwich['bread'],
    skewed: boolean,
  ): Sandwich;
  units(passes: Passes, design: BlockDesign, beta: Vector): Units;
  /** A function from some resamples to their conditioned roots, or `undefined` where one has none. */
  refitter(passes: Passes, design: BlockDesign, warmStart: WarmStart): (draws: Draw[]) => (Vector | undefined)[];
  replicator(passes: Passes, design: BlockDesign, warmStart: WarmStart): Replicator;
}

/** Call it at a module's top level, since it defines passes. */
export function defineGlm(family: Family): Glm {
  const [likelihood, meat, scores] = [defineLikelihoodPass(family), defineMeatPass(family), defineScoresPass(family)];

  const sumAt = (passes: Passes, { blocks, expansion }: BlockDesign, asked: Omit<LikelihoodQuestion, 'expansion'>) =>
    passes.sum(likelihood, blocks, { expansion, ...asked });

  /** `onMeat` gets the meat at each β that is tried. */
  function equations(
    passes: Passes,
    design: BlockDesign,
    {
      draw,
      onMeat,
      ...manner
    }: Pick<LikelihoodQuestion, 'every' | 'rough'> & { draw?: Draw; onMeat?(meat: Float64Array): void } = {},
  ): Equations {
    return {
      scale: design.basis.scale.map((value) => value * design.unit),
      evaluate(beta) {
        const { objective, score, squares } = sumAt(passes, design, {
          ...{ beta, ...manner, resample: draw && [draw, design.population] },
          squares: onMeat ? ['information', 'meat'] : ['information'],
        });
        onMeat?.(squares.subarray(beta.length ** 2));
        return { objective, score, information: fromLowerTriangle(squares, beta.length) };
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

  /**
   * A point so near the root that one exact pass usually ends the fit: from a fit to a subsample, a step with its
   * information, and Newton's steps with a rough one. These only choose where the exact search starts.
   */
  function approach(passes: Passes, design: BlockDesign): Vector | undefined {
    const every = thinningOf(design.rows);
    const ofSubsample = equations(passes, design, { every, rough: true });
    const first = findRoot(ofSubsample, startOf(design), 0.05);
    if (!first.found) return undefined;
    const { score } = sumAt(passes, design, { beta: first.estimate, squares: [] });
    const step = times(first.inverse().to2DArray(), score).map((value) => value / every);
    // A long step marks a subsample that is unlike the rest, as with a rare level.
    const short = largest(step.map((value, j) => value / ofSubsample.scale[j])) < 1;
    const second = short ? plus(first.estimate, step) : first.estimate;
    const ofAll = equations(passes, design, { rough: true });
    return estimateOf(findRoot(ofAll, second, LAST_ROUGH_STEP, MOST_ROUGH_STEPS)) ?? second;
  }

  return {
    outcome: family.outcome,
    equations,
    start: startOf,
    solve(passes, design, forSandwich) {
      const near = design.rows >= SUBSAMPLE_FROM ? approach(passes, design) : undefined;
      const summed: SummedMeat = {};
      const onMeat = (sums: Float64Array) => {
        summed.meat = sums;
      };
      const fromNear = near && findRoot(equations(passes, design, forSandwich ? { onMeat } : {}), near);
      return fromNear?.found ? { ...fromNear, ...summed } : findRoot(equations(passes, design), startOf(design));
    },
    sandwich(passes, design, { estimate: beta, meat: summed }, bread, skewed) {
      const { blocks, expansion, population } = design;
      return summedSandwich(bread, { clusters: population.clusters, skewed }, (question) => {
        if (skewed || population.clusters !== undefined) return passes.sum(meat, blocks, { expansion, beta, question });
        const squares = summed ?? sumAt(passes, design, { beta, squares: ['meat'] }).squares;
        return { squares, cubes: new Float64Array(0) };
      });
    },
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
