import type { Frame } from '../../data/frame.ts';
import { inverseTransform, termsAlong } from '../../design/conditioning.ts';
import { type BlockDesign, readSample } from '../../design/design.ts';
import type { Draw } from '../../design/resample.ts';
import type { Passes } from '../../engine/pass.ts';
import { quote, quoteAll } from '../../errors.ts';
import type { Formula } from '../../formula/formula.ts';
import { type WarmStart, warmStartAt } from '../../inference/broyden.ts';
import { requireRoot } from '../../inference/newton.ts';
import { times, total, type Vector } from '../../math/linear.ts';
import { siteCoding, siteError } from '../common/site-coding.ts';
import { type CoxProblem, solveCox } from '../cox/partial-likelihood.ts';
import { coxBatch, refitCox } from '../cox/refit.ts';
import { logisticGlm } from '../logistic/equations.ts';
import type { Inputs } from '../model.ts';
import type { Sample } from '../sampling/sample.ts';
import type { Summary } from '../summary.ts';
import { allTied } from './cox.ts';
import { sampleRegression } from './design.ts';
import type { Regression } from './regression.ts';

/** The reduced model: its columns Z on the sampled rows, and θ̂ from the whole cohort. It is plain data. */
export interface PhaseOne {
  z: Regression;
  theta: Vector;
  /** What refits θ̂, where it came from rows rather than a summary. */
  cohort?: CohortFit;
}

interface CohortFit {
  design: BlockDesign;
  cox?: CoxProblem;
  warmStart: WarmStart;
}

/** Each builds the design, and returns the fit still to be made. */
type Prepared = () => PhaseOne;

export function phaseOneFromRows(
  { passes, ledger, afford }: Inputs,
  formula: Formula,
  sample: Sample,
  { efron, frequency }: { efron: boolean; frequency?: string },
): Prepared {
  const outcome = sample.followUp ? 'survival' : 'binary';
  const read = readSample(passes, sample.frame as Frame, { formula, outcome, frequency }, ledger);
  // A row's bootstrap count depends on its place, so the two phases must agree on the rows.
  if (read.rows !== sample.used) throw new Error('Phase I does not have the rows of the cohort.');
  const design = read.design();
  const { basis } = design;
  const z = sampleRegression(read.recipe.coding, sample, { efron, basis });
  const slots = read.recipe.eventTimes?.slots;
  if (slots) afford(3 * 8 * slots.times.length * (z.x.cols + 4), 'sums for each event time and coefficient');
  const cox = slots && ({ design, slots: frequency === undefined ? slots : allTied(slots), efron } as CoxProblem);
  return () => {
    const root = requireRoot(
      cox ? solveCox(passes, cox) : logisticGlm.solve(passes, design),
      'the phase-I model',
      (direction) => termsAlong(basis, direction),
    );
    return { z, theta: root.estimate, cohort: { design, cox, warmStart: warmStartAt(root) } };
  };
}

export function phaseOneFromSummary({ ledger }: Inputs, summary: Summary, sample: Sample, efron: boolean): Prepared {
  const { coding, view } = siteCoding(summary, sample.table, ledger, sample.followUp !== undefined);
  const omitted = coding.names.filter((name) => !summary.terms.includes(name));
  if (omitted.length > 0) {
    throw siteError(
      summary,
      'unusable-summary',
      `gives no coefficient for ${quoteAll(omitted)}`,
      'phase1.summary needs them all. Share the cohort\'s fit without "terms", and with a model that its "minCount" allows.',
    );
  }
  const z = sampleRegression(coding, sample, {
    efron: summary.model.ties ? summary.model.ties === 'efron' : efron,
    view,
  });
  const population = total(sample.cells.population);
  // Under Bernoulli sampling the weights only estimate the cohort's size.
  if (Math.abs(population / summary.n - 1) > (sample.cells.fixedSize || sample.cohort ? 0.02 : 0.25)) {
    ledger.doubt(
      'cohort-size',
      `The summary of ${quote(summary.site)} is of ${summary.n} people, but the sample's weights add up to ${Math.round(population)}. The method needs the summary of the very cohort that the sample was drawn from.`,
    );
  }
  const estimate = coding.names.map((name) => summary.estimate[summary.terms.indexOf(name)]);
  return () => ({ z, theta: times(inverseTransform(z.basis).to2DArray(), estimate) });
}

/** How many resamples may share the passes over the cohort. */
export function phaseOneBatch({ cox, warmStart }: CohortFit): number {
  return cox ? coxBatch(cox) : Math.max(1, Math.floor(2 ** 16 / warmStart.estimate.length));
}

/** Each resample's θ̂. */
export function refitPhaseOne(passes: Passes, fit: CohortFit, draws: Draw[], fragile: boolean): (Vector | undefined)[] {
  const warmStart = { ...fit.warmStart, fragile };
  return fit.cox
    ? refitCox(passes, fit.cox, warmStart, draws)
    : logisticGlm.refitter(passes, fit.design, warmStart)(draws);
}
