import { Matrix } from 'ml-matrix';
import { concat, type Rows, times, type Vector } from '../../inference/linear.ts';
import { numericalInformation } from '../../inference/newton.ts';
import type { ScoredEquations } from '../../inference/refit.ts';
import {
  allocateColumns,
  type Columns,
  column,
  crossVector,
  expInPlace,
  expitInPlace,
  logInPlace,
  multiply,
} from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import { ConditionalLikelihood, largestSet, relativeOdds } from './conditional.ts';
import type { MatchedDesign } from './design.ts';
import { PatternAverage } from './patterns.ts';
import { Multinomial } from './working.ts';

/** Part of an estimating function: Σ r x. */
export type ScoreTerm = [x: Columns, r: Float64Array];

/** Equations whose score is `combine` times the terms' sums, so that it can also be summed set by set. */
export interface SetEquations extends ScoredEquations {
  terms(parameters: Vector): ScoreTerm[];
  combine: Rows;
}

/** What a replicate changes: how often each set and each row counts, and the missingness model's consequences. */
export class Sample {
  readonly setCounts: Int32Array;
  readonly rowCounts: Int32Array;
  /** The formula's offset plus B = log(π(1)/π(0)). */
  readonly offset: Float64Array;
  /** π at each row's own outcome. */
  readonly seenProbability: Float64Array;

  constructor(
    readonly heap: Heap,
    readonly design: MatchedDesign,
  ) {
    const { rows } = design.x;
    this.setCounts = new Int32Array(design.sets.cases.length).fill(1);
    this.rowCounts = heap.i32(rows).fill(1);
    this.offset = design.offset ? heap.copy(design.offset) : heap.f64(rows);
    this.seenProbability = heap.f64(design.missingness ? rows : 0);
  }

  spreadCounts(): void {
    const { starts } = this.design.sets;
    for (let s = 0, i = 0; s < this.setCounts.length; s++)
      for (; i < starts[s + 1]; i++) this.rowCounts[i] = this.setCounts[s];
  }

  useMissingness(gamma: Vector): void {
    const { heap, offset, seenProbability } = this;
    const { rows, basis, opposite } = this.design.missingness as NonNullable<MatchedDesign['missingness']>;
    const { starts, cases } = this.design.sets;
    expitInPlace(heap, multiply(heap, rows.x, gamma, seenProbability));
    expitInPlace(heap, multiply(heap, opposite, times(basis.transform, gamma), offset));
    for (let s = 0, i = 0; s < cases.length; s++) {
      for (; i < starts[s + 1]; i++)
        offset[i] = i < starts[s] + cases[s] ? seenProbability[i] / offset[i] : offset[i] / seenProbability[i];
    }
    logInPlace(heap, offset);
    const own = this.design.offset;
    if (own) for (let i = 0; i < own.length; i++) offset[i] += own[i];
  }
}

function scoreOf(heap: Heap, combine: Rows, terms: ScoreTerm[]): Vector {
  return times(combine, concat(terms.map(([x, r]) => crossVector(heap, x, r))));
}

/** U¹: conditional logistic regression of the complete rows, with the sample's offset. */
export function completeEquations({ heap, design, offset, setCounts }: Sample): SetEquations & { eta: Float64Array } {
  const { x, sets, seen, basis } = design;
  const likelihood = new ConditionalLikelihood(heap, sets, seen);
  const eta = heap.f64(x.rows);
  const pass = (beta: Vector, wanted?: boolean) =>
    likelihood.pass(multiply(heap, x, beta, eta, offset), setCounts, wanted);
  return {
    eta,
    scale: basis.scale,
    combine: Matrix.eye(x.cols).to2DArray(),
    terms(beta) {
      pass(beta);
      return [[x, likelihood.residual]];
    },
    score(beta) {
      pass(beta);
      return crossVector(heap, x, likelihood.residual);
    },
    evaluate(beta) {
      const objective = pass(beta, true);
      return {
        objective,
        score: crossVector(heap, x, likelihood.residual),
        information: likelihood.information(x, eta, setCounts),
      };
    },
  };
}

/** The odds averaged over the support, t = Σ_c F_c exp(x_c'β), as a correction to x'β and to its gradient. */
class Mixture {
  /** log t − x'β. */
  readonly logFactor: Float64Array;
  /** F_c exp(x_c'β)/t. */
  readonly posterior: Columns;
  /** ∂ log t/∂β − x, in the varying columns as given. */
  readonly meanShift: Columns;
  /** Takes the sums of [x, meanShift] to the score of the conditioned coefficients. */
  readonly combine: Rows;
  private readonly working: NonNullable<MatchedDesign['working']>;
  private readonly toVarying: Rows;

  constructor(
    private readonly heap: Heap,
    { x, working, basis }: MatchedDesign,
  ) {
    this.working = working as NonNullable<MatchedDesign['working']>;
    const { varying, shifts } = this.working;
    this.logFactor = heap.f64(x.rows);
    this.posterior = allocateColumns(heap, x.rows, shifts.length);
    this.meanShift = allocateColumns(heap, x.rows, varying.length);
    this.toVarying = varying.map((j) => basis.transform[j]);
    this.combine = Matrix.eye(x.cols)
      .to2DArray()
      .map((row, k) => [...row, ...this.toVarying.map((own) => own[k])]);
  }

  update(beta: Vector, probabilities: Columns): void {
    const { heap, logFactor, posterior, meanShift } = this;
    const { shifts } = this.working;
    const slopes = times(this.toVarying, beta);
    const n = logFactor.length;
    logFactor.fill(0);
    meanShift.data.fill(0);
    for (const [c, shift] of shifts.entries()) {
      const term = expInPlace(heap, multiply(heap, shift, slopes, column(posterior, c)));
      const f = column(probabilities, c);
      for (let i = 0; i < n; i++) {
        term[i] *= f[i];
        logFactor[i] += term[i];
      }
    }
    for (const [c, shift] of shifts.entries()) {
      const term = column(posterior, c);
      for (let i = 0; i < n; i++) term[i] /= logFactor[i];
      for (let j = 0; j < shift.cols; j++) {
        const [mean, own] = [column(meanShift, j), column(shift, j)];
        for (let i = 0; i < n; i++) mean[i] += term[i] * own[i];
      }
    }
    logInPlace(heap, logFactor);
  }
}

/** U = U¹ − U²_R + Σₖ εₖ U²ₖ, with the working distribution `probabilities` held fixed. */
export function projectedEquations(
  sample: Sample,
  complete: ReturnType<typeof completeEquations>,
  probabilities: Columns,
): SetEquations {
  const { heap, design, setCounts, seenProbability } = sample;
  const { x, sets, seen, basis } = design;
  const { starts, cases } = sets;
  const mixture = new Mixture(heap, design);
  const observed = new ConditionalLikelihood(heap, sets, seen);
  const [eta, odds, correction] = [heap.f64(x.rows), heap.f64(x.rows), heap.f64(x.rows)];
  const patterns = new PatternAverage({ eta, odds, seen: seenProbability }, correction, largestSet(sets));

  function terms(beta: Vector): ScoreTerm[] {
    const [[, residual]] = complete.terms(beta);
    mixture.update(beta, probabilities);
    for (let i = 0; i < x.rows; i++) eta[i] = complete.eta[i] + mixture.logFactor[i];
    observed.pass(eta, setCounts);
    relativeOdds(heap, sets, eta, odds);
    for (let s = 0; s < cases.length; s++) {
      const size = starts[s + 1] - starts[s];
      const count = cases[s] > 0 && cases[s] < size ? setCounts[s] : 0;
      if (count > 0) patterns.average(starts[s], size, cases[s], s);
      for (let i = starts[s]; i < starts[s + 1]; i++) {
        correction[i] = count > 0 ? count * correction[i] - observed.residual[i] : 0;
        residual[i] += correction[i];
      }
    }
    return [
      [x, residual],
      [mixture.meanShift, correction],
    ];
  }
  const score = (beta: Vector) => scoreOf(heap, mixture.combine, terms(beta));
  return {
    scale: basis.scale,
    combine: mixture.combine,
    terms,
    score,
    evaluate: (beta) => ({ score: score(beta), information: numericalInformation(score, beta, basis.scale) }),
  };
}

/**
 * Satten and Carroll's likelihood in (β, α): the conditional likelihood of all rows with odds t, times F for each
 * complete control and F exp(x'β)/t for each complete case.
 */
export function jointEquations({ heap, design, offset, setCounts, rowCounts }: Sample): SetEquations {
  const { x, sets, seen, basis } = design;
  const working = design.working as NonNullable<MatchedDesign['working']>;
  const { w, observed, labels } = working;
  const mixture = new Mixture(heap, design);
  const multinomial = new Multinomial(heap, working, rowCounts);
  const likelihood = new ConditionalLikelihood(heap, sets, new Float64Array(x.rows).fill(1));
  const [eta, ofShift] = [heap.f64(x.rows), heap.f64(x.rows)];
  const ofPoints = allocateColumns(heap, x.rows, labels.length);
  const completeCase = new Float64Array(x.rows);
  for (const [s, count] of sets.cases.entries())
    for (let i = sets.starts[s]; i < sets.starts[s] + count; i++) completeCase[i] = seen[i];
  const scale = concat([basis.scale, multinomial.scale]);
  const width = mixture.combine[0].length;
  const combine = new Matrix(scale.length, width + multinomial.scale.length).setSubMatrix(mixture.combine, 0, 0);
  for (let j = 0; j < multinomial.scale.length; j++) combine.set(x.cols + j, width + j, 1);

  function pass(parameters: Vector, wanted: boolean): { objective: number; terms: ScoreTerm[] } {
    const beta = parameters.subarray(0, x.cols);
    const probabilities = multinomial.predict(parameters.subarray(x.cols));
    mixture.update(beta, probabilities);
    multiply(heap, x, beta, eta, offset);
    for (let i = 0; i < x.rows; i++) eta[i] += mixture.logFactor[i];
    let objective = likelihood.pass(eta, setCounts, wanted) + (wanted ? multinomial.logLikelihood() : 0);
    const { residual } = likelihood;
    for (let i = 0; i < x.rows; i++) {
      ofShift[i] = residual[i] - rowCounts[i] * completeCase[i];
      objective -= rowCounts[i] * completeCase[i] * mixture.logFactor[i];
    }
    const points = labels.slice(1).map((_, k): ScoreTerm => {
      const [r, f, posterior] = [ofPoints, probabilities, mixture.posterior].map((own) => column(own, k + 1));
      for (let i = 0; i < x.rows; i++)
        r[i] = ofShift[i] * (posterior[i] - f[i]) + rowCounts[i] * seen[i] * (Number(observed[i] === k + 1) - f[i]);
      return [w, r];
    });
    return { objective, terms: [[x, residual], [mixture.meanShift, ofShift], ...points] };
  }
  const rows = combine.to2DArray();
  const score = (parameters: Vector) => scoreOf(heap, rows, pass(parameters, false).terms);
  return {
    scale,
    combine: rows,
    score,
    terms: (parameters) => pass(parameters, false).terms,
    evaluate(parameters) {
      const { objective, terms } = pass(parameters, true);
      return {
        objective,
        score: scoreOf(heap, rows, terms),
        information: numericalInformation(score, parameters, scale),
      };
    },
  };
}
