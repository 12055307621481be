import * as z from 'zod';
import { readFormula } from '../../formula/formula.ts';
import { survivalResponse } from '../../formula/response.ts';
import { oneAtATime } from '../../inference/bootstrap.ts';
import { type Anchor, anchorAt } from '../../inference/broyden.ts';
import { termsAlong } from '../../inference/conditioning.ts';
import { type Rows, times, total } from '../../inference/linear.ts';
import { findRoot, requireRoot } from '../../inference/newton.ts';
import { refit } from '../../inference/refit.ts';
import { breadOf, modelStdErrorsOf } from '../../inference/sandwich.ts';
import { formulaCounts } from '../common/counts.ts';
import { factorsOf, warnIfSparse } from '../common/design.ts';
import { columnName, except, formula, named } from '../common/schema.ts';
import {
  type Clusters,
  clusterInfluence,
  readClusters,
  readWeights,
  resampleUnits,
  unitCount,
  withoutZeros,
} from '../common/units.ts';
import type { Model } from '../model.ts';
import { coxDesign } from './design.ts';
import { type CoxRows, PartialLikelihood } from './partial-likelihood.ts';
import { keepFollowed, readRiskSets } from './risk-sets.ts';

export const coxSchema = z.strictObject({
  type: z.literal('cox'),
  formula,
  ties: z.enum(['efron', 'breslow']).default('efron'),
  weights: columnName.optional().describe('Sampling weights.'),
  cluster: columnName.optional().describe('Give it whenever one person has several rows.'),
});

type Spec = z.output<typeof coxSchema>;

interface State {
  rows: CoxRows;
  clusters?: Clusters;
  transform: Rows;
  anchor: Anchor;
}

function formulaOf(spec: Spec, available: readonly string[]) {
  const roles = named(spec.weights, spec.cluster);
  const parsed = readFormula(spec.formula, 'model.formula', {
    dot: except(available, roles),
    response: 'required',
    strata: true,
    offset: true,
  });
  return { parsed, columns: [...parsed.columns, ...roles] };
}

export const cox: Model<Spec, State, undefined> = {
  columns: (spec, available) => formulaOf(spec, available).columns,

  prepare(spec, { table: all, available, heap, ledger }) {
    const { parsed, columns } = formulaOf(spec, available);
    const table = keepFollowed(parsed, withoutZeros(ledger.keepComplete(all, columns), ledger, spec), ledger);
    const survival = survivalResponse(parsed, table, ledger);
    const { event } = survival;
    const riskSets = readRiskSets(parsed, table, survival);
    const { coding, x, basis, offset } = coxDesign(heap, parsed, table, ledger);

    const weights =
      spec.weights === undefined ? heap.f64(x.rows).fill(1) : heap.copy(readWeights(table, spec.weights, 'weights'));
    ledger.count('events', total(event));
    warnIfSparse(ledger, total(event), 'event', x.cols);
    const clusters = spec.cluster === undefined ? undefined : readClusters(table, spec.cluster, x.cols, ledger);
    const rows = {
      ...riskSets,
      x,
      offset,
      event: heap.copy(event),
      weights,
      efron: spec.ties === 'efron',
      scale: basis.scale,
    };

    const fit = () => {
      const { transform } = basis;
      const root = requireRoot(
        heap.borrow(() => findRoot(new PartialLikelihood(heap, rows), new Float64Array(x.cols))),
        'the model',
        (direction) => termsAlong(basis, direction),
      );
      const anchor = anchorAt(root, total(weights) / x.rows);
      return {
        spec: { ...spec, formula: parsed.text },
        terms: coding.names,
        estimate: times(transform, root.estimate),
        sandwich: { units: unitCount(x.rows, clusters), bread: breadOf(transform, anchor) },
        modelStdErrors: spec.weights === undefined ? modelStdErrorsOf(transform, anchor) : undefined,
        iterations: root.iterations,
        n: x.rows,
        factors: factorsOf(coding),
        counts: () => formulaCounts(parsed, table, event),
        state: { rows, clusters, transform, anchor },
        notes: undefined,
      };
    };
    return { terms: coding.names, used: table.rows, fit };
  },

  influence({ rows, clusters, anchor }, heap) {
    const ofRows = new PartialLikelihood(heap, rows).scoreResiduals(anchor.estimate);
    if (clusters) return clusterInfluence(heap, clusters, rows.x.cols, ofRows);
    return (from, to, out) =>
      ofRows(
        new Int32Array(to - from).map((_, r) => from + r),
        out,
      );
  },

  replicator({ rows, clusters, transform, anchor }, heap) {
    const likelihood = new PartialLikelihood(heap, rows);
    return oneAtATime((random) => {
      resampleUnits(random, likelihood.counts, clusters);
      const root = refit(likelihood, anchor);
      return root && times(transform, root);
    });
  },

  findings: () => ({ tests: [], nuisance: [] }),
};
