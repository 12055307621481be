import { termsAlong } from '../../design/conditioning.ts';
import type { BlockDesign } from '../../design/design.ts';
import type { Roles } from '../../design/selection.ts';
import { meanEventWeight } from '../../design/weights.ts';
import type { Passes } from '../../engine/pass.ts';
import { EstimationError, InputError } from '../../errors.ts';
import { readFormula } from '../../formula/formula.ts';
import { type WarmStart, warmStartAt } from '../../inference/broyden.ts';
import type { Glm } from '../../inference/glm/index.ts';
import { type Root, requireRoot } from '../../inference/newton.ts';
import { breadOf, modelVarianceOf } from '../../inference/sandwich.ts';
import { times, total, type Vector } from '../../math/linear.ts';
import type { Findings } from '../findings.ts';
import type { Inputs, Model } from '../model.ts';
import { factorsOf } from './design.ts';
import { examinedSample } from './sample.ts';
import { columnName, except, formula, named } from './schema.ts';

export const regressionKeys = {
  formula,
  weights: columnName.optional().describe('Sampling weights.'),
  frequency: columnName.optional().describe('How many people each row stands for.'),
  cluster: columnName.optional(),
};

type Spec = Roles & { formula: string };

/** The formula, and every column that a model of rows with these roles reads. */
export function formulaWithRoles(spec: Spec, available: readonly string[], strata = false) {
  const roles = named(spec.weights, spec.frequency, spec.cluster);
  const parsed = readFormula(spec.formula, 'model.formula', {
    dot: except(available, roles),
    response: 'required',
    offset: true,
    cluster: true,
    strata,
  });
  const { cluster = spec.cluster } = parsed;
  if (spec.cluster !== undefined && spec.cluster !== cluster)
    throw new InputError(
      'formula',
      'model.cluster and cluster() in model.formula name different columns.',
      'Keep one.',
    );
  /** The job's keys as the result gives them. */
  const settled = { formula: parsed.text, ...(cluster !== undefined && { cluster }) };
  return { parsed, settled, columns: [...parsed.columns, ...roles, ...named(parsed.cluster)] };
}

export interface RegressionState {
  design: BlockDesign;
  warmStart: WarmStart;
}

/** The outcome's variance over what the likelihood takes it to be: for a measurement, the residual variance. */
function dispersionOf(glm: Glm, passes: Passes, design: BlockDesign, { estimate }: Root): number {
  if (glm.outcome !== 'measurement') return 1;
  const [people, weight] = [total(design.weights.people), total(design.weights.sum)];
  const squares = -2 * (glm.equations(passes, design).evaluate(estimate).objective as number);
  const variance = ((squares / weight) * people) / (people - estimate.length);
  if (people > estimate.length && Math.sqrt(variance) > 1e-10 * design.unit) return variance;
  throw new EstimationError(
    'no-variance',
    'The terms give the outcome exactly, so there is no error to estimate.',
    'Remove the term that is the outcome in another form, or use more rows than coefficients.',
  );
}

/** Reads and checks the sample of a model with these equations. */
export function regressionSample<Own extends Spec>(glm: Glm, spec: Own, inputs: Inputs) {
  const { parsed, settled } = formulaWithRoles(spec, inputs.available);
  const sample = examinedSample(inputs, parsed, spec, glm.outcome);
  const { recipe, design, notes } = sample;
  /** What a fit says of its sample, whatever its estimator. */
  const described = {
    spec: { ...spec, ...settled },
    terms: design.basis.names,
    n: total(design.weights.people),
    factors: factorsOf(recipe.coding),
    blocks: design.blocks,
    notes,
  };
  return { ...sample, described };
}

/** The model of complete rows with these equations, and with weights, frequencies or clusters. */
export function regressionModel<Own extends Spec>(
  glm: Glm,
  separationRemedy?: (spec: Own) => string,
): Model<Own, RegressionState, Findings> {
  return {
    inBlocks: true,
    columns: (spec, available) => formulaWithRoles(spec, available).columns,

    prepare(spec, inputs) {
      const { passes, skewed } = inputs;
      const { recipe, design, outcomes, described, used } = regressionSample(glm, spec, inputs);
      const { basis, weights } = design;
      // Poisson's equations serve a risk, or a number that is not whole, though it has no Poisson likelihood.
      const isRisk = recipe.event !== undefined && recipe.coding.formula.offsets.length === 0;
      const likelihood = spec.weights === undefined && !(glm.outcome === 'count' && (isRisk || outcomes.fractions > 0));
      const fit = () => {
        const blame = (direction: Vector) => termsAlong(basis, direction);
        const outcome = glm.solve(passes, design, !skewed && design.population.clusters === undefined);
        const root = requireRoot(outcome, 'the model', blame, separationRemedy?.(spec));
        const dispersion = dispersionOf(glm, passes, design, root);
        const warmStart = warmStartAt(root, (dispersion * total(weights.sum)) / total(weights.people));
        return {
          ...described,
          estimate: times(basis.transform, root.estimate),
          sandwich: glm.sandwich(passes, design, root, breadOf(basis.transform, warmStart), skewed),
          modelVariance: {
            ...modelVarianceOf(basis.transform, warmStart, likelihood, dispersion * meanEventWeight(weights)),
            pooled: glm.outcome === 'measurement',
          },
          iterations: root.iterations,
          state: { design, warmStart },
        };
      };
      return { terms: basis.names, used, fit };
    },

    units: ({ design, warmStart }, passes) => glm.units(passes, design, warmStart.estimate),
    replicator: ({ design, warmStart }, fragile, passes) => glm.replicator(passes, design, { ...warmStart, fragile }),
    findings: (notes) => notes,
  };
}
