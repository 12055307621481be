import { Matrix } from 'ml-matrix';
import type { Ledger } from '../../data/ledger.ts';
import { termsAlong } from '../../design/conditioning.ts';
import type { Passes } from '../../engine/pass.ts';
import { quoteAll } from '../../errors.ts';
import { findNearbyRoot, type WarmStart, warmStartAt } from '../../inference/broyden.ts';
import type { Estimator } from '../../inference/comparison.ts';
import { findRoot, requireRoot } from '../../inference/newton.ts';
import { type AuxiliaryFit, auxiliaryFit } from '../../inference/refit.ts';
import { breadOf, type Influence, modelVarianceOf } from '../../inference/sandwich.ts';
import { concat, largest, precisionOf, type Rows, times, type Vector } from '../../math/linear.ts';
import { fitAuxiliaryLogistic } from '../common/logistic-fit.ts';
import { nuisanceOf } from '../common/nuisance.ts';
import { lacksOutcomeInteractions } from '../common/outcome-interactions.ts';
import type { Nuisance } from '../findings.ts';
import type { MatchedDesign } from './design.ts';
import { estimatorEquations, fittedEquations } from './equations.ts';
import { setInfluence, toInfluence } from './influence.ts';
import { multinomialEquations, type WorkingDesign } from './multinomial.ts';
import { Sample } from './sample.ts';
import { outcomesOf } from './sets.ts';

export interface MatchedFit {
  warmStart: WarmStart;
  /** Takes the parameters to the reported coefficients. */
  transform: Rows;
  missingness?: AuxiliaryFit;
  working?: AuxiliaryFit;
}

function workingTerms(
  { labels, basis }: WorkingDesign,
  alpha: Vector,
  own: (alpha: Vector, label: string) => string[] = () => basis.names,
) {
  const width = basis.names.length;
  return labels
    .slice(1)
    .flatMap((label, k) => own(alpha.subarray(k * width, (k + 1) * width), label).map((name) => `${label}:${name}`));
}

function blameWorking(working: WorkingDesign, direction: Vector): string[] {
  return workingTerms(working, direction, (own) =>
    largest(own) > 0.02 * largest(direction) ? termsAlong(working.basis, own) : [],
  );
}

function workingNuisance(working: WorkingDesign, alpha: Vector): Nuisance {
  const width = working.basis.names.length;
  const estimate = concat(
    working.labels.slice(1).map((_, k) => times(working.basis.transform, alpha.subarray(k * width, (k + 1) * width))),
  );
  return nuisanceOf('working', workingTerms(working, alpha), estimate);
}

function warnOfBoundary(fit: AuxiliaryFit | undefined, what: string, ledger: Ledger): void {
  if (fit && fit.infinite.length > 0) {
    ledger.warn(
      'auxiliary-boundary',
      `In the ${what} model, ${quoteAll(fit.infinite)} predicts some rows perfectly. Their probabilities are taken as 0 or 1, which is sound, and those coefficients are in truth infinite.`,
    );
  }
}

function warnOfMisfit({ sets, x, missingness }: MatchedDesign, gamma: Vector, ledger: Ledger): void {
  if (!missingness || !lacksOutcomeInteractions(missingness.rows, gamma, outcomesOf(sets, x.rows))) return;
  ledger.doubt(
    'missingness-misfit',
    'Missingness differs between cases and controls in a way that model.missingness leaves out, which biases the odds ratios. Cross its terms with the outcome, as in "~ case * age".',
  );
}

/** How near the projected equation is solved, in standard errors. */
const TOLERANCE = 1e-7;

function fitWorking(working: WorkingDesign): AuxiliaryFit | undefined {
  const equations = multinomialEquations(working);
  // With one support point there is nothing to fit.
  if (equations.scale.length === 0) return undefined;
  return auxiliaryFit(findRoot(equations, new Float64Array(equations.scale.length)), 'the working model', (direction) =>
    blameWorking(working, direction),
  );
}

/** The data, with the auxiliary models as they were fitted. */
export function sampleOf(
  design: MatchedDesign,
  { missingness, working }: Pick<MatchedFit, 'missingness' | 'working'>,
): Sample {
  const sample = new Sample(design);
  if (missingness) sample.gamma = missingness.estimate;
  if (working) sample.alpha = working.estimate;
  return sample;
}

export function fitMatched(passes: Passes, design: MatchedDesign, ledger: Ledger) {
  const { x, basis, estimator } = design;
  const blame = (direction: Vector) => termsAlong(basis, direction);
  const missingness =
    design.missingness &&
    fitAuxiliaryLogistic(design.missingness.rows, design.missingness.basis, 'the missingness model', passes);
  const working = design.working && fitWorking(design.working);
  warnOfBoundary(missingness, 'missingness', ledger);
  if (estimator === 'projected') warnOfBoundary(working, 'working', ledger);
  if (missingness) warnOfMisfit(design, missingness.estimate, ledger);
  const sample = sampleOf(design, { missingness, working });
  const complete = fittedEquations(passes, sample, true);
  const tileEquations = estimatorEquations(sample);
  const equations = fittedEquations(passes, sample, false);

  // Where it is only the start for another estimator, it need not be exact.
  let root = requireRoot(findRoot(complete, new Float64Array(x.cols), design.working && 1e-2), 'the model', blame);
  if (estimator === 'projected') {
    // The terms added to U¹ have mean zero at every β, so its Jacobian serves both to solve and as the bread.
    const estimate =
      findNearbyRoot(warmStartAt(root), equations.score, TOLERANCE) ??
      requireRoot(findRoot(equations, root.estimate), 'the model', blame).estimate;
    root = {
      ...root,
      estimate,
      inverse: () => precisionOf(complete.evaluate(estimate).information).solve(Matrix.eye(x.cols)),
    };
  } else if (design.working) {
    const own = design.working;
    const blameJoint = (direction: Vector) => {
      const [ofBeta, ofAlpha] = [direction.subarray(0, x.cols), direction.subarray(x.cols)];
      return largest(ofBeta) > 0.02 * largest(ofAlpha) ? blame(ofBeta) : blameWorking(own, ofAlpha);
    };
    const start = concat([root.estimate, working?.warmStart ? sample.alpha : new Float64Array(sample.alpha.length)]);
    root = requireRoot(findRoot(equations, start), 'the model or its working model', blameJoint);
  }

  const warmStart = warmStartAt(root);
  const transform = new Matrix(x.cols, warmStart.estimate.length).setSubMatrix(basis.transform, 0, 0).to2DArray();
  const nuisance = [
    ...(design.missingness
      ? nuisanceOf(
          'missingness',
          design.missingness.basis.names,
          times(design.missingness.basis.transform, sample.gamma),
        )
      : []),
    ...(design.working
      ? workingNuisance(design.working, estimator === 'projected' ? sample.alpha : warmStart.estimate.subarray(x.cols))
      : []),
  ];
  return {
    fit: { warmStart, transform, missingness, working } satisfies MatchedFit,
    estimate: times(transform, warmStart.estimate),
    sandwich: {
      units: design.sets.cases.length,
      bread: new Matrix(breadOf(transform, warmStart))
        .mmul(new Matrix(toInfluence(sample, tileEquations, warmStart.estimate)))
        .to2DArray(),
    },
    nuisance,
    iterations: root.iterations,
    modelVariance: modelVarianceOf(transform, warmStart, !missingness),
  };
}

export function influenceOf(design: MatchedDesign, fit: MatchedFit): Influence {
  const sample = sampleOf(design, fit);
  return setInfluence(sample, estimatorEquations(sample), fit.warmStart.estimate);
}

export function estimatorOf(
  design: MatchedDesign,
  { fit, estimate, sandwich }: ReturnType<typeof fitMatched>,
): Estimator {
  return { estimate, sandwich, influence: influenceOf(design, fit) };
}
