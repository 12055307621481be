import { Ledger } from '../../data/ledger.ts';
import { LacunaError, quote } from '../../errors.ts';
import { readFormula } from '../../formula/formula.ts';
import { disagreements, type Estimator } from '../../inference/comparison.ts';
import { column, zeroColumns } from '../../kernels/columns.ts';
import { normalCdf } from '../../math/distributions.ts';
import { dot, total, type Vector } from '../../math/linear.ts';
import { nuisanceOf } from '../common/nuisance.ts';
import type { Nuisance } from '../findings.ts';
import type { Inputs } from '../model.ts';
import { type MatchedDesign, matchedDesign } from './design.ts';
import { estimatorOf, fitMatched } from './fit.ts';
import { supportProbabilities } from './multinomial.ts';
import type { Spec } from './spec.ts';

/** The `projected` fit of the same rows, if it has one. */
function projectedFit(spec: Spec, inputs: Inputs): Estimator | undefined {
  const { table } = inputs;
  const ledger = new Ledger();
  try {
    // `conditional-mle` does not read the columns that only `missingness` names.
    const given = readFormula(spec.missingness ?? '~ 1', 'model.missingness', { dot: [], response: 'none' });
    const usable = given.columns.every((name) => table.names.includes(name));
    const projected: Spec = { ...spec, estimator: 'projected', missingness: usable ? spec.missingness : undefined };
    const { design } = matchedDesign(projected, { ...inputs, ledger, examine() {} });
    return estimatorOf(design, fitMatched(inputs.passes, design, ledger));
  } catch (error) {
    if (error instanceof LacunaError) return undefined;
    throw error;
  }
}

const LEVEL = 0.01;

/**
 * Whether a set's members are more alike in the incomplete covariates than the working model says, as they are when it
 * lacks a matching variable. With r a complete row's indicator of its support point less its fitted probabilities, a
 * set's Σ r_i'r_j over its pairs has mean zero under the model. A case's probabilities are F tilted by exp(x'β).
 */
function setsAreAlike({ sets, working }: MatchedDesign, beta: Vector, alpha: Vector): boolean {
  if (!working) return false;
  const { w, observed, labels, varying, shifts } = working;
  const f = zeroColumns(w.rows, labels.length);
  supportProbabilities(w, alpha, f);
  const tilt = (i: number, c: number) => Math.exp(total(varying.map((j, k) => beta[j] * shifts[c][k][i])));
  const pairSums = Float64Array.from(sets.cases, (cases, s) => {
    const earlier = new Float64Array(labels.length);
    let sum = 0;
    for (let i = sets.starts[s]; i < sets.starts[s + 1]; i++) {
      if (observed[i] < 0) continue;
      const odds = labels.map((_, c) => column(f, c)[i] * (i < sets.starts[s] + cases ? tilt(i, c) : 1));
      const all = total(odds);
      const residual = odds.map((own, c) => Number(c === observed[i]) - own / all);
      sum += dot(residual, earlier);
      for (const [c, value] of residual.entries()) earlier[c] += value;
    }
    return sum;
  });
  return normalCdf(-total(pairSums) / Math.sqrt(dot(pairSums, pairSums))) < LEVEL;
}

/**
 * `conditional-mle` is biased by a wrong working model, and `projected` is not, so the two are compared. Returns the
 * coefficients of `projected`.
 */
export function checkWorkingModel(
  spec: Spec,
  design: MatchedDesign,
  fitted: ReturnType<typeof fitMatched>,
  terms: string[],
  inputs: Inputs,
): Nuisance {
  const { ledger } = inputs;
  const own = estimatorOf(design, fitted);
  const projected = projectedFit(spec, inputs);
  const comparable = projected?.sandwich.units === own.sandwich.units && projected.estimate.length === terms.length;
  const apart = comparable ? disagreements(own, projected) : [];
  const ratios = (places: number[]) =>
    places
      .slice(0, 4)
      .map((j) => `${Math.exp(projected?.estimate[j] ?? Number.NaN).toPrecision(3)} for ${quote(terms[j])}`)
      .join(', ');
  if (spec.working === undefined) {
    ledger.doubt(
      'working-model',
      `"conditional-mle" is biased unless model.working holds all that predicts the incomplete covariates among controls, the matching variables included. None was given, and the default lacks those. Give it, or use "projected", which does not rely on it${comparable ? ` and gives the odds ratio ${ratios([...terms.keys()])}` : ''}.`,
    );
  } else if (apart.length > 0) {
    ledger.doubt(
      'working-model',
      `The data contradicts model.working: "projected", which does not rely on it, gives the odds ratio ${ratios(apart)}. Add to it the matching variables and any curves, or use "projected".`,
    );
  } else if (setsAreAlike(design, own.estimate, fitted.fit.warmStart.estimate.subarray(terms.length))) {
    ledger.doubt(
      'working-model',
      'The data contradicts model.working: the members of a set are more alike in the incomplete covariates than it allows, which biases "conditional-mle". Add the matching variables to it, or use "projected".',
    );
  }
  return comparable ? nuisanceOf('projected', terms, projected.estimate) : [];
}
