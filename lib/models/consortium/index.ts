import type { Ledger } from '../../data/ledger.ts';
import { EstimationError, InputError } from '../../errors.ts';
import { readFormula } from '../../formula/formula.ts';
import { keepKnown } from '../../formula/missing.ts';
import { oneAtATime } from '../../inference/bootstrap.ts';
import { gmmRefitter } from '../../inference/gmm.ts';
import { aside } from '../../kernels/arrays.ts';
import { crossProduct } from '../../kernels/columns.ts';
import { checkLimit, LIMITS } from '../../limits.ts';
import { covarianceRoot, plus, stackRows, times, total } from '../../math/linear.ts';
import { buildDesign } from '../common/design.ts';
import { requireSameEvent } from '../common/site-events.ts';
import { median } from '../common/site-scale.ts';
import { drawNoise, intervalsOf, requireDistinct, requireSites } from '../common/sites.ts';
import type { Model } from '../model.ts';
import { basisOf, fitConsortium, type Notes, type State } from './fit.ts';
import { rowWriter } from './moment-rows.ts';
import { ConsortiumMoments, type Reference } from './moments.ts';
import { commonFamily } from './outcome.ts';
import { usableSummaries } from './partial.ts';
import { checkReference, warnIfSmall } from './reference-check.ts';
import { checkScales, outcomeSpread } from './scale-check.ts';
import { warnOfUnchecked } from './sensitivity.ts';
import { toSite } from './site-columns.ts';
import { refuseUninformed, requireReduced, siteDesigns, uninformed, unresolved } from './sites.ts';
import type { Spec } from './spec.ts';

export { consortiumSchema } from './spec.ts';

function formulaOf(spec: Spec, available: readonly string[]) {
  const full = readFormula(spec.formula, 'model.formula', { dot: available, response: 'required', offset: true });
  if (spec.intercepts === 'shared' || full.intercept) return full;
  throw new InputError('formula', 'model.formula has no intercept to give each site.', 'Remove the "0" or "- 1".');
}

/** The fit, with an error that points to a site's units or typing where those are in doubt and may be its cause. */
function blamingScale<T>(ledger: Ledger, work: () => T): T {
  try {
    return work();
  } catch (error) {
    const doubt = ledger.warnings.find(({ code }) => code === 'site-scale');
    if (!doubt || !(error instanceof EstimationError)) throw error;
    throw new EstimationError(
      'site-scale',
      `The sites give no estimate. ${doubt.message}`,
      'Mend that summary first.',
      {
        cause: error,
      },
    );
  }
}

/** Whether so few reference rows carry some column that a resample may draw none of them. */
function isFragile({ x, scale }: Reference): boolean {
  return crossProduct(x, x)
    .diag()
    .some((squares, j) => squares * scale[j] ** 2 < 20);
}

/** A regression that no one site could fit, from the sites' reduced models and a reference sample of covariates. */
export const consortium: Model<Spec, State, Notes> = {
  columns: (spec, available) => formulaOf(spec, available).covariates,
  summaries: (spec) => spec.summaries ?? 'study',

  prepare(spec, inputs) {
    const { ledger } = inputs;
    const full = formulaOf(spec, inputs.available);
    const perSite = spec.intercepts === 'per-site';
    const family = commonFamily(inputs.summaries, full, spec.family);
    for (const summary of inputs.summaries) requireReduced(summary, full);
    const table = keepKnown(inputs.table, full.covariateNeeds, ledger);
    const design = buildDesign(full, table, ledger);
    const { coding, x } = design;
    requireDistinct(inputs.summaries);
    const summaries = usableSummaries(inputs.summaries, perSite, ledger);
    requireSites(summaries, 1, inputs);
    requireSameEvent(summaries, full, inputs);
    const outcome = { family, offset: design.offset, unit: 1 };
    const sites = siteDesigns(x, outcome, table, summaries, inputs);
    // The sites share this object.
    if (family === 'linear') outcome.unit = median(sites.map(outcomeSpread));
    const designs = sites.map((site) => site.design);
    refuseUninformed(
      uninformed(
        coding,
        sites.map((site) => site.coding),
      ),
      summaries,
      inputs,
    );
    const cross = stackRows(designs.map((site) => toSite(site, crossProduct(site.span, x, site.within))));
    refuseUninformed(unresolved(cross, coding.names), summaries, inputs);
    const size = total(designs.map((site) => site.names.length));
    checkLimit(
      "The number of the sites' coefficients",
      size,
      LIMITS.parameters,
      'Pool the sites that fitted the same model first.',
    );
    checkScales(sites, ledger);
    // Sites that all have every column of the full model do not need the reference sample.
    if (designs.some(({ names, omitted }) => names.length + (omitted?.[0].length ?? 0) < x.cols)) {
      warnIfSmall(x.rows, size, ledger);
      checkReference(inputs, design, sites, perSite);
    }
    return {
      coded: { coding },
      terms: basisOf(
        design,
        spec,
        summaries.map(({ site }) => site),
      ).names,
      used: table.rows,
      fit: () => blamingScale(ledger, () => aside(() => fitConsortium(spec, design, sites, inputs))),
    };
  },

  influence: ({ reference, beta }) => rowWriter(ConsortiumMoments.of(reference).rowsAt(beta)),

  replicator({ reference, beta, omega, transform }) {
    const moments = ConsortiumMoments.of(reference);
    const roots = moments.siteVariances(beta).map(({ sigma }) => covarianceRoot(sigma).to2DArray());
    const refit = gmmRefitter(moments, omega, beta, isFragile(reference));
    const counts = new Int32Array(reference.x.rows);
    return oneAtATime((random) => {
      moments.use(
        reference.sites.map(({ theta }, k) => plus(theta, drawNoise(random, roots[k]))),
        random.multinomial(counts),
      );
      const root = refit();
      return root && times(transform, root);
    });
  },

  findings({ terms, tests, sites, sensitivity }, { z: quantile, covariance, ledger }) {
    const stdErrors = new Map(terms.map((term, j) => [term, Math.sqrt(covariance[j][j])]));
    if (sensitivity) warnOfUnchecked(sensitivity, (term) => stdErrors.get(term) as number, ledger);
    return {
      tests,
      nuisance: [],
      sites: sites.map(({ own, estimates, test, ...site }) => ({
        ...site,
        coefficients: intervalsOf(own, quantile),
        leaveOut: estimates && { coefficients: intervalsOf(estimates, quantile), test },
      })),
      sensitivity: sensitivity?.pairs,
    };
  },
};
