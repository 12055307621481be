import { Matrix } from 'ml-matrix';
import { Ledger } from '../../data/ledger.ts';
import { type Basis, termsAlong } from '../../design/conditioning.ts';
import { INTERCEPT } from '../../formula/model-matrix.ts';
import { fitGmm } from '../../inference/gmm.ts';
import { requireRoot } from '../../inference/newton.ts';
import type { Test } from '../../inference/wald.ts';
import { chiSquareTail } from '../../math/distributions.ts';
import { congruence, type Rows, times, type Vector } from '../../math/linear.ts';
import { type Design, factorsOf } from '../common/design.ts';
import { describeSite, type Estimates, peopleAt, type Site, warnOfDisagreement } from '../common/sites.ts';
import type { Fit, Inputs } from '../model.ts';
import { type LeaveOut, leaveEachOut } from './leave-out.ts';
import { ConsortiumMoments, type Reference } from './moments.ts';
import { completeSites } from './partial.ts';
import { type Sensitivity, sensitivityOf } from './sensitivity.ts';
import { type CodedSite, uninformed } from './sites.ts';
import type { Spec } from './spec.ts';
import { firstStep } from './start.ts';

export interface State {
  reference: Reference;
  beta: Vector;
  omega: Rows;
  transform: Rows;
}

export interface Notes {
  terms: string[];
  sensitivity?: Sensitivity;
  tests: Test[];
  sites: (Omit<Site, 'coefficients' | 'leaveOut'> & LeaveOut & { own: Estimates })[];
}

/** The basis of β when each of these sites has its own intercept. */
function withIntercepts({ names, range, transform }: Pick<Basis, 'names' | 'range' | 'transform'>, sites: string[]) {
  return {
    names: [...sites.map((site) => `${INTERCEPT}:${site}`), ...names.slice(1)],
    range: Float64Array.of(...sites.map(() => 1), ...range.subarray(1)),
    transform: [
      ...sites.map((_, k) => [...sites.map((_, m) => (m === k ? transform[0][0] : 0)), ...transform[0].slice(1)]),
      ...transform.slice(1).map((row) => [...sites.map(() => 0), ...row.slice(1)]),
    ],
  };
}

/**
 * Ω is not centred, so the over-identification statistic J stays below the number n of reference rows, and with many
 * sites could never reject. Centring Ω makes it J/(1 − J/n), which then decides the warning.
 */
function disagreementP({ statistic, df, pValue }: Test, rows: number): number {
  if (df <= rows / 10) return pValue;
  return statistic < rows ? chiSquareTail(statistic / (1 - statistic / rows), df) : 0;
}

export function basisOf({ basis }: Design, spec: Spec, sites: string[]) {
  return spec.intercepts === 'per-site' ? withIntercepts(basis, sites) : basis;
}

export function fitConsortium(
  spec: Spec,
  design: Design,
  sites: CodedSite[],
  { ledger, passes }: Inputs,
): Fit<Spec, State, Notes> {
  const { x, coding } = design;
  const { outcome } = sites[0].design;
  const perSite = spec.intercepts === 'per-site';
  const summaries = sites.map(({ summary }) => summary);
  const basis = basisOf(
    design,
    spec,
    summaries.map(({ site }) => site),
  );
  const blame = (direction: Vector) => termsAlong(basis, direction);
  const solve = (at: Reference, warnings: Ledger) => {
    const moments = ConsortiumMoments.of(at);
    const first = firstStep(at, moments, coding.formula.intercept);
    const start = requireRoot(first, 'the consortium model', blame).estimate;
    const covariance = (beta: Vector) => moments.covariance(passes, beta);
    const problem = { moments, covariance, start, weighting: spec.weighting, blame };
    return { moments, gmm: fitGmm(problem, warnings) };
  };
  const reference = completeSites(
    { x, outcome, scale: design.basis.scale, sites: sites.map((site) => site.design), perSite },
    (at) => solve(at, new Ledger()).gmm.estimate,
  );
  const { moments, gmm } = solve(reference, ledger);
  const variances = moments.siteVariances(gmm.estimate);
  const without = leaveEachOut(moments, reference, gmm, (names) => basisOf(design, spec, names));
  const described = summaries.map((summary, k) => {
    const { names: terms, transform } = reference.sites[k];
    const own = {
      terms,
      estimate: Float64Array.from(terms, (term) => summary.estimate[summary.terms.indexOf(term)]),
      variance: congruence(new Matrix(transform), variances[k].sigma).diag(),
    };
    const { estimates, ...tests } = without[k];
    const rest = sites.toSpliced(k, 1);
    const informed =
      rest.some((site) => !site.design.omitted) &&
      uninformed(
        coding,
        rest.map((site) => site.coding),
      ).length === 0;
    return { ...describeSite(summary), own, ...tests, estimates: informed ? estimates : undefined };
  });
  const remedy = perSite
    ? 'Then check that their covariates are distributed as in the reference sample.'
    : outcome.family !== 'logistic'
      ? 'If their baselines differ, set model.intercepts to "per-site".'
      : 'If their shares of cases differ, as in case-control studies, set model.intercepts to "per-site".';
  warnOfDisagreement(gmm.tests[0] && disagreementP(gmm.tests[0], x.rows), described, remedy, ledger);
  const bread = new Matrix(basis.transform).mmul(gmm.bread).to2DArray();
  const estimate = times(basis.transform, gmm.estimate);
  const response = (h: Float64Array) => times(bread, moments.tilted(gmm.estimate, h));
  return {
    spec: { ...spec, formula: coding.formula.text, ...(outcome.family !== 'logistic' && { family: outcome.family }) },
    terms: basis.names,
    estimate,
    sandwich: { units: x.rows, bread, extraMeat: moments.siteMeat(gmm.estimate).to2DArray() },
    iterations: gmm.iterations,
    n: peopleAt(summaries),
    factors: factorsOf(coding),
    state: { reference, beta: gmm.estimate, omega: gmm.omega.to2DArray(), transform: basis.transform },
    notes: {
      terms: basis.names,
      tests: gmm.tests,
      sites: described,
      sensitivity: sensitivityOf(design, sites, { terms: basis.names, estimate, response }),
    },
  };
}
