import { Ledger } from '../../data/ledger.ts';
import type { Basis } from '../../design/conditioning.ts';
import { tallyWeights } from '../../design/weights.ts';
import type { Stored } from '../../engine/pass.ts';
import { checkLimit } from '../../limits.ts';
import { times, total, type Vector } from '../../math/linear.ts';
import { countOutcome, factorsOf, observedCoding, warnIfSparse } from '../common/design.ts';
import { nuisanceOf } from '../common/nuisance.ts';
import { isBulky } from '../cox/refit.ts';
import type { Findings } from '../findings.ts';
import type { Inputs, Model } from '../model.ts';
import { describeCells, requireBothOutcomes } from '../sampling/cells.ts';
import { inclusionByCell } from '../sampling/inclusion.ts';
import { readSampledRows, type Sample } from '../sampling/sample.ts';
import { prepareSelectionModel, type SelectionModel, selectionProbabilities } from '../sampling/selection-model.ts';
import { roleColumns } from '../sampling/spec.ts';
import { type Centring, samplingInfluence } from '../sampling/variance.ts';
import { judgeWeights } from '../sampling/weights.ts';
import { calibrated } from './calibrated.ts';
import { compareWithWeighted, onGivenScale, warnOfFewAtRisk, warnOfSmallSubsample } from './checks.ts';
import { conditional } from './conditional.ts';
import { testSampleProportionality } from './cox.ts';
import { sampleRegression } from './design.ts';
import type { Estimate, Estimator, Study } from './estimator.ts';
import { gmm } from './gmm.ts';
import { ml } from './ml.ts';
import { phaseOneFromRows, phaseOneFromSummary } from './phase-one.ts';
import { type Resampled, twoPhaseReplicator } from './replicates.ts';
import {
  type EstimatorName,
  estimatorOf,
  type Formulas,
  formulasOf,
  isSurvival,
  type Spec,
  usesOffsets,
  usesPhaseOne,
} from './spec.ts';
import { weighted } from './weighted.ts';

const ESTIMATORS: Record<EstimatorName, Estimator> = { gmm, conditional, weighted, calibrated, ml };
/** These take the full model to hold within each sampling stratum. */
const MODEL_BASED: EstimatorName[] = ['gmm', 'conditional', 'ml'];
/** `ml` has a parameter for each. */
const MOST_ML_STRATA = 1000;

type State = Resampled & Pick<Estimate, 'meat' | 'centring'> & { estimator: EstimatorName };

/** The sampled rows, refused where the estimator cannot use their cells. */
function readPhaseTwo(spec: Spec, inputs: Inputs, { full, reduced, selection }: Formulas) {
  const { frequency, phase1 } = spec;
  const estimator = estimatorOf(spec);
  // The likelihood takes the cells' counts as known, however they came about, and so must its bootstrap.
  const sampling = estimator === 'ml' ? { ...spec.sampling, scheme: 'fixed-size' as const } : spec.sampling;
  const ofEveryone = [selection, phase1?.formula === undefined ? undefined : reduced].filter(
    (own) => own !== undefined,
  );
  const measured = reduced ? [full, reduced] : [full];
  const survival = isSurvival(spec);
  const sample = readSampledRows(inputs, { sampling, frequency, formula: full, survival, ofEveryone, measured });
  const { cells, cohort } = sample;
  // Without the cohort's rows, an empty cell cannot be told from one that was missed.
  if (usesOffsets(spec) || !cohort) requireBothOutcomes(sample);
  if (estimator === 'ml')
    checkLimit(
      'The number of sampling strata',
      cells.sampled.length / 2,
      MOST_ML_STRATA,
      'Merge strata, or choose "conditional".',
    );
  const everyone = cohort !== undefined && total(cells.sampled) === total(cells.population);
  return { sample, selection: everyone ? undefined : selection };
}

/** Codes the full model, and records and examines whom it rests on. */
function fullModel(spec: Spec, { ledger }: Inputs, { full }: Formulas, sample: Sample) {
  const { table, y, count, cells, followUp } = sample;
  const coding = observedCoding(full, table, ledger, followUp !== undefined);
  const [controls, cases] = tallyWeights(y, undefined, count).people;
  if (sample.cohort) ledger.count('phase I', total(cells.population));
  ledger.count('phase II', controls + cases);
  if (followUp) {
    ledger.count('events', cases);
    warnIfSparse(ledger, cases, 'event', coding.names.length);
  } else countOutcome(ledger, full, cases, controls, coding.names.length);
  const model = sampleRegression(coding, sample, { efron: spec.ties !== 'breslow' });
  const frequency = spec.frequency === undefined ? undefined : count;
  const census = sample.examine({
    coding,
    table,
    outcome: y,
    frequency,
    comparison: followUp ? 'risk-set' : 'controls',
  });
  if (followUp) warnOfFewAtRisk(census, sample, ledger);
  return { coding, model };
}

/** Each row's π, from its cell or from the selection model, and the h̄ that goes with that. */
function samplingOf({ sampling }: Spec, { count, cells }: Sample, selection?: SelectionModel) {
  const inclusion = inclusionByCell(count, cells);
  if (selection) {
    const [fitted, centring] = [selectionProbabilities(selection)(selection.warmStart.estimate), { w: selection.w }];
    return { inclusion: { ...inclusion, ...fitted }, centring, testCentring: centring };
  }
  const centred = (holds: boolean): Centring => (holds ? 'cells' : 'none');
  const counted = sampling.probability === undefined;
  return { inclusion, centring: centred(cells.fixedSize), testCentring: centred(cells.fixedSize || counted) };
}

const coefficientsOf = (name: string, { names, transform }: Basis, conditioned: Vector) =>
  nuisanceOf(name, names, times(transform, conditioned));

/** The range of 1/π. Uneven weights do no harm to an estimator that has none. */
function describeWeights(spec: Spec, { model, inclusion }: Study, ledger: Ledger): Findings['weights'] {
  const unweighted = ['conditional', 'ml'].includes(estimatorOf(spec));
  if (unweighted && spec.sampling.model === undefined) return undefined;
  const weights = inclusion.probability.map((pi) => 1 / pi);
  return judgeWeights(tallyWeights(model.y, weights, inclusion.count), unweighted ? new Ledger() : ledger);
}

/** A logistic or Cox model whose covariates were measured on only a sample of a cohort. */
export const twoPhase: Model<Spec, State, Findings> = {
  inBlocks: true,
  summaries: (spec) => (usesPhaseOne(spec) && spec.phase1?.summary !== undefined ? [spec.phase1.summary] : []),

  columns(spec, available, summaries) {
    const formulas = Object.values(formulasOf(spec, available, summaries));
    return [...formulas.flatMap((formula) => formula?.columns ?? []), ...spec.sampling.strata, ...roleColumns(spec)];
  },

  prepare(spec, inputs) {
    const { ledger, summaries } = inputs;
    const { frequency, weighting } = spec;
    const [estimator, efron] = [estimatorOf(spec), spec.ties !== 'breslow'];
    const formulas = formulasOf(spec, inputs.available, summaries);
    const { full, reduced } = formulas;
    const { sample, selection: formula } = readPhaseTwo(spec, inputs, formulas);
    const { cells, cohort } = sample;
    const { coding, model } = fullModel(spec, inputs, formulas, sample);
    const fitSelection =
      formula &&
      prepareSelectionModel(inputs, sample, { formula, outcome: full, frequency, offsets: usesOffsets(spec) });
    const fitPhaseOne =
      reduced &&
      (spec.phase1?.formula === undefined
        ? phaseOneFromSummary(inputs, summaries[0], sample, efron)
        : phaseOneFromRows(inputs, reduced, sample, { efron, frequency }));

    const fit = () => {
      const [selection, phaseOne] = [fitSelection?.(), fitPhaseOne?.()];
      const study: Study = { model, phaseOne, weighting, ...samplingOf(spec, sample, selection) };
      const weights = describeWeights(spec, study, ledger);
      if (model.riskSets || estimator === 'calibrated')
        warnOfSmallSubsample(study, model.riskSets ? 'non-cases' : 'controls', ledger);
      const own = ESTIMATORS[estimator].fit(study, ledger);
      if (MODEL_BASED.includes(estimator)) compareWithWeighted(study, own, ledger);
      const { root, meat, centring, modelVariance, weightedFit, iterations } = own;
      const ofHazards =
        model.riskSets && weightedFit ? testSampleProportionality(study, coding, weightedFit, ledger) : [];
      const fixedProbabilities = centring === 'none' && phaseOne !== undefined && !phaseOne.cohort;
      return {
        ...onGivenScale(study, own),
        spec: { ...spec, formula: full.text, estimator, ...(sample.followUp && { ties: spec.ties ?? 'efron' }) },
        terms: coding.names,
        modelVariance,
        iterations,
        n: total(cells.sampled),
        factors: factorsOf(coding),
        blocks: [cohort, selection?.design, phaseOne?.cohort?.design].flatMap<Stored<unknown>>(
          (held) => held?.blocks ?? [],
        ),
        bulky: phaseOne?.cohort?.cox && isBulky(phaseOne.cohort.cox),
        state: { estimator, study, root, meat, centring, cohort, selection, fixedProbabilities },
        notes: {
          tests: [...own.tests, ...ofHazards],
          nuisance: [
            ...(phaseOne ? coefficientsOf('phase1', phaseOne.z.basis, phaseOne.theta) : []),
            ...(selection ? coefficientsOf('selection', selection.design.basis, selection.warmStart.estimate) : []),
          ],
          sampling: selection ? undefined : describeCells(sample),
          weights,
        },
      };
    };
    return { terms: coding.names, used: sample.used, fit };
  },

  influence: ({ study, centring, meat }) => samplingInfluence(study.inclusion, centring, meat),
  replicator: (state, fragile, passes) => twoPhaseReplicator(ESTIMATORS[state.estimator], state, fragile, passes),
  findings: (notes) => notes,
};
