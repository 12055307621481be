import { inverse } from 'ml-matrix';
import { termsAlong } from '../../design/conditioning.ts';
import { drawOf } from '../../design/resample.ts';
import type { Roles } from '../../design/selection.ts';
import type { Passes } from '../../engine/pass.ts';
import { EstimationError, InputError, quote } from '../../errors.ts';
import { oneAtATime, type Replicator } from '../../inference/bootstrap.ts';
import { warmStartAt } from '../../inference/broyden.ts';
import { noRootError } from '../../inference/newton.ts';
import { profileOf } from '../../inference/profile.ts';
import { refitByNewton } from '../../inference/refit.ts';
import { breadOf, modelVarianceOf } from '../../inference/sandwich.ts';
import { normalQuantile } from '../../math/distributions.ts';
import { times } from '../../math/linear.ts';
import { type RegressionState, regressionSample } from '../common/regression.ts';
import type { Inputs } from '../model.ts';
import { logisticGlm } from './equations.ts';
import { firthEquations, fitFirth } from './firth.ts';

/** The model with Firth's penalty. Its covariance is I⁻¹, and its limits and p-values are from the profile. */
export function prepareFirth<Spec extends Roles & { formula: string }>(spec: Spec, inputs: Inputs) {
  const { passes, skewed, confidence } = inputs;
  const role = (['weights', 'cluster'] as const).find((key) => spec[key] !== undefined);
  if (role) {
    throw new InputError(
      'bad-job',
      `model.penalty cannot go with ${quote(role)}: Firth's intervals come from a likelihood of independent, unweighted people.`,
      'Remove "penalty" and merge the sparse levels. For counts of people, use "frequency".',
    );
  }
  const { design, described, used } = regressionSample(logisticGlm, spec, inputs);
  const { basis } = design;
  const fit = () => {
    const peak = fitFirth(passes, design);
    if (!peak.found) throw noRootError(peak, 'the model', (direction) => termsAlong(basis, direction));
    const warmStart = warmStartAt({ estimate: peak.estimate, inverse: () => inverse(peak.information) });
    const profiles = basis.transform.map((row, j) => {
      const profile = profileOf(firthEquations(passes, design), peak, row, normalQuantile((1 + confidence) / 2));
      if (profile) return profile;
      throw new EstimationError(
        'no-convergence',
        `The profile limits of ${quote(basis.names[j])} did not settle.`,
        'Simplify the model, and look for sparse levels or extreme values.',
      );
    });
    const bread = breadOf(basis.transform, warmStart);
    const { cubes } = logisticGlm.sandwich(passes, design, peak, bread, skewed);
    return {
      ...described,
      estimate: times(basis.transform, peak.estimate),
      sandwich: { units: 0, bread, extraMeat: peak.information.to2DArray(), cubes },
      modelVariance: modelVarianceOf(basis.transform, warmStart, true),
      profiles,
      iterations: peak.iterations,
      state: { design, warmStart, penalised: true as const },
    };
  };
  return { terms: basis.names, used, fit };
}

export function firthReplicator({ design, warmStart }: RegressionState, passes: Passes): Replicator {
  return oneAtATime((random) => {
    const root = refitByNewton(firthEquations(passes, design, drawOf(random)), warmStart);
    return root && times(design.basis.transform, root);
  });
}
