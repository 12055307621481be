import { oneAtATime } from '../../inference/bootstrap.ts';
import { times } from '../../inference/linear.ts';
import { refit, refitAuxiliary } from '../../inference/refit.ts';
import { column } from '../../kernels/columns.ts';
import { formulaCounts } from '../common/counts.ts';
import { factorsOf } from '../common/design.ts';
import { logisticEquations } from '../common/logistic-fit.ts';
import type { Findings } from '../findings.ts';
import type { Model } from '../model.ts';
import { type MatchedDesign, matchedDesign } from './design.ts';
import { completeEquations, jointEquations, projectedEquations, Sample } from './equations.ts';
import { fitMatched, type MatchedFit } from './fit.ts';
import { auxiliaryFormulas, diseaseFormula, type Spec } from './spec.ts';
import { Multinomial } from './working.ts';

/** Conditional logistic regression of matched sets in which some rows lack a covariate. */
export const matched: Model<Spec, { design: MatchedDesign; fit: MatchedFit }, Findings> = {
  columns(spec, available) {
    const disease = diseaseFormula(spec, available);
    return [disease, ...Object.values(auxiliaryFormulas(spec, disease, []))].flatMap(
      (formula) => formula?.columns ?? [],
    );
  },

  prepare(given, inputs) {
    const { design, coding, spec, table, y, informative } = matchedDesign(given, inputs);
    const fit = () => {
      const { fit: own, bread, nuisance, iterations, modelStdErrors } = fitMatched(inputs.heap, design, inputs.ledger);
      return {
        spec,
        terms: coding.names,
        estimate: times(own.transform, own.anchor.estimate),
        sandwich: { units: own.influence.rows, bread },
        modelStdErrors,
        iterations,
        n: table.rows,
        factors: factorsOf(coding),
        counts: () =>
          formulaCounts(
            coding.formula,
            table,
            y.map((value, i) => (informative[i] ? value : Number.NaN)),
          ),
        state: { design, fit: own },
        notes: { tests: [], nuisance },
      };
    };
    return { terms: coding.names, used: table.rows, fit };
  },

  influence:
    ({ fit: { influence } }) =>
    (from, to, out) => {
      for (let j = 0; j < influence.cols; j++) column(out, j).set(column(influence, j).subarray(from, to));
    },

  replicator({ design, fit }, heap) {
    const { estimator, missingness } = design;
    const sample = new Sample(heap, design);
    const multinomial =
      estimator === 'projected' && design.working ? new Multinomial(heap, design.working, sample.rowCounts) : undefined;
    const complete = () => completeEquations(sample);
    const equations = multinomial
      ? projectedEquations(sample, complete(), multinomial.probabilities)
      : estimator === 'conditional-mle'
        ? jointEquations(sample)
        : complete();
    return oneAtATime((random) => {
      random.multinomial(sample.setCounts);
      if (estimator !== 'complete-case') sample.spreadCounts();
      if (missingness && fit.missingness) {
        const gamma = refitAuxiliary(
          logisticEquations(heap, missingness.rows, missingness.basis.scale, sample.rowCounts),
          fit.missingness,
        );
        if (!gamma) return undefined;
        sample.useMissingness(gamma);
      }
      if (multinomial) {
        const alpha = fit.working ? refitAuxiliary(multinomial, fit.working) : new Float64Array(0);
        if (!alpha) return undefined;
        multinomial.predict(alpha);
      }
      const root = refit(equations, fit.anchor);
      return root && times(fit.transform, root);
    });
  },

  findings: (notes) => notes,
};
