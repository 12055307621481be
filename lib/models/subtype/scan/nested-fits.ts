import { inverse, Matrix } from 'ml-matrix';
import { gather, gatherCodes, rowsWhere } from '../../../data/table.ts';
import { passesInMemory } from '../../../engine/pass.ts';
import { findNearbyRoot, warmStartAt } from '../../../inference/broyden.ts';
import { type Evaluation, estimateOf, findRoot } from '../../../inference/newton.ts';
import { cholesky, dot, largest, plus, symmetrise, times, type Vector } from '../../../math/linear.ts';
import { likelihoodWith, type SubtypeNull } from './null-model.ts';

type Evaluate = (gamma: Vector) => Required<Evaluation>;

/** A maximum of the likelihood over all the other parameters and the variant's first few. The rest are 0. */
export interface NestedFit {
  gamma: Vector;
  logLikelihood: number;
  /** The score and information there, of every parameter. */
  evaluation(): Evaluation;
}

/**
 * The precision of a normal prior on the variant's parameters, far too weak to matter unless one would be infinite, as
 * when no carrier has some level. It then stops with a huge standard error, and the likelihood within 0.01 of its limit.
 */
const RIDGE = 1e-3;
/** With fewer than this share of carriers, the search runs on them alone. */
const RARE = 1 / 4;
/** Newton's last step, which leaves an error of about its square, and how near Broyden's come, in standard errors. */
const LAST_STEP = 0.03;
const NEAR = 1e-3;
/** The error allowed in a likelihood ratio. */
const RATIO_ERROR = 1e-3;
const MOST_CORRECTIONS = 6;

/** A function that fits the model with a variant's first `count` contrasts, from a start. */
export function nestedFitter(fit: SubtypeNull, g: Vector): (count: number, start: Vector) => NestedFit | undefined {
  const { model, rows } = fit;
  const others = fit.information.length;
  const everyone = likelihoodWith(model, rows, g, passesInMemory);
  const reach = largest(g);
  const scale = model.coordinates.scale.map((value, j) => (j < others ? value : value / reach));
  const pad = (first: Vector) => {
    const gamma = new Float64Array(fit.gamma.length);
    gamma.set(first);
    return gamma;
  };
  const pull = (gamma: Vector) => gamma.map((value, j) => (j < others ? 0 : RIDGE * value));

  function penalised({ objective, score, information }: Required<Evaluation>, gamma: Vector): Required<Evaluation> {
    const raised = information.clone();
    for (let j = others; j < gamma.length; j++) raised.set(j, j, raised.get(j, j) + RIDGE);
    return {
      objective: objective - dot(pull(gamma), gamma) / 2,
      score: plus(score, pull(gamma), -1),
      information: raised,
    };
  }

  function byNewton(evaluate: Evaluate, size: number, start: Vector): Vector | undefined {
    const restricted = (first: Vector): Evaluation => {
      const gamma = pad(first);
      const { objective, score, information } = penalised(evaluate(gamma), gamma);
      return { objective, score: score.slice(0, size), information: information.subMatrix(0, size - 1, 0, size - 1) };
    };
    const root = estimateOf(
      findRoot({ evaluate: restricted, scale: scale.slice(0, size) }, start.slice(0, size), LAST_STEP),
    );
    return root && pad(root);
  }

  const exactly = (gamma?: Vector): NestedFit | undefined =>
    gamma && {
      gamma,
      logLikelihood: everyone.value(gamma).objective,
      evaluation: () => penalised(everyone.evaluate(gamma), gamma),
    };

  /** A common variant moves the information little, so one that is found at the start serves for every step. */
  function commonFitter() {
    const { information } = penalised(everyone.evaluate(fit.gamma), fit.gamma);
    return (size: number, start: Vector) => {
      const corner = information.subMatrix(0, size - 1, 0, size - 1);
      if (!cholesky(symmetrise(corner))) return undefined;
      const warmStart = warmStartAt({ estimate: start.slice(0, size), inverse: () => inverse(corner) });
      const score = (first: Vector) => plus(everyone.score(pad(first)), pull(pad(first)), -1).slice(0, size);
      const root = findNearbyRoot(warmStart, score, NEAR);
      return exactly(root && pad(root));
    };
  }

  /**
   * The likelihood of those who do not carry a rare variant is almost quadratic in the other parameters, which hardly
   * move. So Newton's steps need only the carriers, and a pass over the rest then corrects the quadratic.
   */
  function rareFitter(people: Int32Array) {
    const { u, weights, pattern } = rows;
    const ofCarriers = {
      u: u.map((values) => gather(values, people)),
      weights: gather(weights, people),
      pattern: gatherCodes(pattern, people),
    };
    const carriers = likelihoodWith(model, ofCarriers, gather(g, people), passesInMemory);
    const ofRest = { ...rows, weights: weights.map((weight, i) => (g[i] === 0 ? weight : 0)) };
    const rest = likelihoodWith(model, ofRest, g, passesInMemory);
    const atNull = carriers.evaluate(fit.gamma);
    const curvature = new Matrix(fit.gamma.length, fit.gamma.length).setSubMatrix(
      new Matrix(fit.information).sub(atNull.information.subMatrix(0, others - 1, 0, others - 1)),
      0,
      0,
    );
    const curvatureRows = curvature.to2DArray();
    // At the fit without the variant, the two groups' scores add up to zero.
    let known = {
      at: fit.gamma,
      objective: fit.logLikelihood - atNull.objective,
      score: atNull.score.map((value, j) => (j < others ? -value : 0)) as Vector,
    };
    const quadratic = (gamma: Vector) => {
      const step = plus(gamma, known.at, -1);
      const change = times(curvatureRows, step);
      return {
        objective: known.objective + dot(known.score, step) - dot(change, step) / 2,
        score: plus(known.score, change, -1),
      };
    };
    const approximate: Evaluate = (gamma) => {
      const [own, ofOthers] = [carriers.evaluate(gamma), quadratic(gamma)];
      return {
        objective: own.objective + ofOthers.objective,
        score: plus(own.score, ofOthers.score),
        information: own.information.add(curvature),
      };
    };
    return (size: number, start: Vector): NestedFit | undefined => {
      for (let round = 0, from = start; round < MOST_CORRECTIONS; round++) {
        const gamma = byNewton(approximate, size, from);
        if (!gamma) return undefined;
        const [guessed, { objective, score }] = [quadratic(gamma), rest.value(gamma)];
        known = { at: gamma, objective, score };
        from = gamma;
        // About twice the likelihood that is still to be gained.
        const left = fit.information.reduce((sum, row, j) => sum + (score[j] - guessed.score[j]) ** 2 / row[j], 0);
        if (left > RATIO_ERROR) continue;
        const final = approximate(gamma);
        return { gamma, logLikelihood: final.objective, evaluation: () => penalised(final, gamma) };
      }
      return undefined;
    };
  }

  const people = rowsWhere(g.length, (i) => g[i] !== 0);
  const quickly = people.length < RARE * g.length ? rareFitter(people) : commonFitter();
  return (count, start) =>
    quickly(others + count, start) ?? exactly(byNewton(everyone.evaluate, others + count, start));
}
