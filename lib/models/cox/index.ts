import * as z from 'zod';
import { termsAlong } from '../../design/conditioning.ts';
import type { EventTimes } from '../../design/event-times.ts';
import { drawOf } from '../../design/resample.ts';
import { meanEventWeight } from '../../design/weights.ts';
import { type WarmStart, warmStartAt } from '../../inference/broyden.ts';
import { summedSandwich, unitsOf } from '../../inference/meat.ts';
import { requireRoot } from '../../inference/newton.ts';
import { breadOf, modelVarianceOf } from '../../inference/sandwich.ts';
import { times, total } from '../../math/linear.ts';
import { factorsOf } from '../common/design.ts';
import { formulaWithRoles } from '../common/regression.ts';
import { examinedSample } from '../common/sample.ts';
import { columnName, formula } from '../common/schema.ts';
import type { Findings } from '../findings.ts';
import type { Model } from '../model.ts';
import { type CoxProblem, meatSums, solveCox } from './partial-likelihood.ts';
import { testProportionality } from './proportional-hazards.ts';
import { coxBatch, isBulky, refitCox } from './refit.ts';
import { coxScan } from './scan.ts';
import { smallStrataVariance } from './small-strata.ts';

export const coxSchema = z.strictObject({
  type: z.literal('cox'),
  formula,
  ties: z.enum(['efron', 'breslow']).default('efron'),
  weights: columnName.optional().describe('Sampling weights.'),
  cluster: columnName.optional().describe('Give it whenever one person has several rows.'),
});

export const cox: Model<z.output<typeof coxSchema>, { problem: CoxProblem; warmStart: WarmStart }, Findings> = {
  inBlocks: true,
  columns: (spec, available) => formulaWithRoles(spec, available, true).columns,

  prepare(spec, inputs) {
    const { passes, skewed } = inputs;
    const { parsed, settled } = formulaWithRoles(spec, inputs.available, true);
    const { recipe, design, notes } = examinedSample(inputs, parsed, spec, 'survival');
    const { basis, weights, population, rows } = design;
    const { slots } = recipe.eventTimes as EventTimes;
    inputs.afford(3 * 8 * slots.times.length * (basis.names.length + 4), 'sums for each event time and coefficient');
    const problem = { design, slots, efron: spec.ties === 'efron' } as CoxProblem;
    const fit = () => {
      const root = requireRoot(solveCox(passes, problem), 'the model', (direction) => termsAlong(basis, direction));
      const warmStart = warmStartAt(root, total(weights.sum) / rows);
      return {
        spec: { ...spec, ...settled },
        terms: basis.names,
        estimate: times(basis.transform, root.estimate),
        sandwich: summedSandwich(
          breadOf(basis.transform, warmStart),
          { clusters: population.clusters, skewed },
          (question) => meatSums(passes, problem, root.estimate, question),
        ),
        modelVariance: modelVarianceOf(
          basis.transform,
          warmStart,
          spec.weights === undefined,
          meanEventWeight(weights),
        ),
        smallStrata: smallStrataVariance(passes, problem, warmStart),
        iterations: root.iterations,
        n: rows,
        factors: factorsOf(recipe.coding),
        blocks: design.blocks,
        bulky: isBulky(problem),
        state: { problem, warmStart },
        notes: { ...notes, tests: testProportionality(inputs, recipe, problem, warmStart) },
      };
    };
    return { terms: basis.names, used: rows, fit };
  },

  units: ({ problem, warmStart: { estimate } }, passes) =>
    unitsOf(estimate.length, problem.design.population.clusters, (question) =>
      meatSums(passes, problem, estimate, question),
    ),

  replicator: ({ problem, warmStart }, fragile, passes) => ({
    batch: coxBatch(problem),
    run: (streams) =>
      refitCox(passes, problem, { ...warmStart, fragile }, streams.map(drawOf)).map(
        (root) => root && times(problem.design.basis.transform, root),
      ),
  }),

  findings: (notes) => notes,
  scan: coxScan,
};
