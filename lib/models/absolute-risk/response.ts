import type { Ledger } from '../../data/ledger.ts';
import { rowsWhere, takeRows } from '../../data/table.ts';
import type { Basis } from '../../design/conditioning.ts';
import type { Passes } from '../../engine/pass.ts';
import { EstimationError, InputError, plural, quote, quoteAll } from '../../errors.ts';
import type { Formula } from '../../formula/formula.ts';
import { knownFlags } from '../../formula/missing.ts';
import { binaryResponse, outcomeLabel } from '../../formula/response.ts';
import type { AuxiliaryFit } from '../../inference/refit.ts';
import { copyOf, zeros } from '../../kernels/arrays.ts';
import { scatterRows } from '../../kernels/columns.ts';
import type { LogisticRows } from '../../kernels/logistic.ts';
import { chiSquareTail } from '../../math/distributions.ts';
import { dot, total } from '../../math/linear.ts';
import { buildDesign } from '../common/design.ts';
import { fitAuxiliaryLogistic, fitted } from '../common/logistic-fit.ts';
import { lacksOutcomeInteractions } from '../common/outcome-interactions.ts';
import { byCell } from '../sampling/cells.ts';
import { refuseBlankForNo, type Sample } from '../sampling/sample.ts';

/** The response model's rows: every sampled row, with weight 0 where its predictors are unknown. */
export interface ResponseDesign {
  rows: LogisticRows;
  basis: Basis;
  known: Uint8Array;
}

/** Pearson's test of whether the share of flagged people is the same in every group. A row in no group has NaN. */
function shareDiffers(flags: Uint8Array, groups: Float64Array, count: Float64Array): boolean {
  const tallies = new Map<number, [rows: number, flagged: number]>();
  for (const [i, group] of groups.entries()) {
    const [rows, flagged] = tallies.get(group) ?? [0, 0];
    if (!Number.isNaN(group)) tallies.set(group, [rows + count[i], flagged + count[i] * flags[i]]);
  }
  const all = [...tallies.values()];
  const share = all.reduce((sum, [, flagged]) => sum + flagged, 0) / all.reduce((sum, [rows]) => sum + rows, 0);
  const statistic = all.reduce(
    (sum, [rows, flagged]) => sum + (flagged - rows * share) ** 2 / (rows * share * (1 - share)),
    0,
  );
  return all.length > 1 && chiSquareTail(statistic, all.length - 1) < 0.05;
}

/** Which sampled rows enter the disease model, and the design of the response model if one is needed. */
export function readResponse(
  formula: Formula | undefined,
  { table: sampled, cells, count }: Sample,
  hasCovariates: Uint8Array,
  ledger: Ledger,
): { active: Uint8Array; design?: ResponseDesign } {
  if (!formula) {
    const lacking = hasCovariates.filter((flag) => !flag).length;
    const counted =
      lacking > 0
        ? `${plural(lacking, 'sampled row')} without every covariate ${lacking === 1 ? 'counts' : 'count'} as not responding and there is no`
        : 'There is no';
    ledger.doubt(
      'no-response-model',
      `${counted} model.response, so the risks may be biased if any who were sampled did not respond.`,
    );
    return { active: hasCovariates };
  }
  const label = outcomeLabel(formula);
  const stated = binaryResponse(formula, sampled, ledger);
  refuseBlankForNo(stated.some(Number.isNaN), stated, label);
  const responded = stated.map((value, i) => value * hasCovariates[i]);
  const partial = stated.filter((value, i) => value > responded[i]).length;
  if (partial > 0)
    ledger.warn(
      'respondent-incomplete',
      `Counted as not responding: ${plural(partial, 'respondent')} without every covariate.`,
    );

  const known = knownFlags(sampled, formula.needs);
  const rows = rowsWhere(sampled.rows, (i) => known[i] === 1);
  const active = known.map((flag, i) => Number(flag === 1 && responded[i] === 1));
  if (rows.length < sampled.rows) {
    ledger.count('without response predictors', total(count) - dot(count, known));
    const by = [
      shareDiffers(known, responded, count) && 'response',
      shareDiffers(
        known,
        byCell(cells, (cell) => cell),
        count,
      ) && 'sampling cell',
    ].filter(Boolean);
    if (by.length > 0) {
      ledger.doubt(
        'response-subset',
        `The share of rows that lack a predictor of ${formula.key} differs by ${by.join(' and by ')}. The method needs those rows to be a random subset, so the risks may be biased.`,
      );
    }
  }
  if (rows.every((i) => responded[i] === 1)) {
    if (responded.includes(0)) {
      throw new InputError(
        'response-predictors',
        `No nonrespondent has all of ${quoteAll(formula.covariates)}, so response cannot be modelled.`,
        `Keep in ${formula.key} only what is known for nonrespondents too.`,
      );
    }
    ledger.warn('all-responded', `${quote(label)} says that everyone responded, so there is nothing to adjust for.`);
    return { active };
  }
  const { x, basis } = buildDesign(formula, takeRows(sampled, rows), ledger);
  return {
    active,
    design: {
      rows: {
        x: scatterRows(x, rows, sampled.rows),
        y: copyOf(active),
        weights: copyOf(count.map((people, i) => people * known[i])),
      },
      basis,
      known,
    },
  };
}

/** The response model's fit, with every doubt about it. `y` is the disease, and `outcome` its label. */
export function fitResponse(
  passes: Passes,
  { rows, basis }: ResponseDesign,
  y: Float64Array,
  outcome: string,
  ledger: Ledger,
): AuxiliaryFit {
  const fit = fitAuxiliaryLogistic(rows, basis, 'the response model', passes);
  if (fit.infinite.length > 0) {
    const terms = quoteAll(fit.infinite);
    if (fitted(rows, fit.estimate, zeros(y.length)).some((q, i) => q < 1e-6 && rows.weights[i] > 0)) {
      throw new EstimationError(
        'separation',
        `Separation in the response model: nobody responded in the group marked out by ${terms}, so no one can stand for it.`,
        'Merge that group with a similar one in model.response.',
      );
    }
    ledger.warn(
      'response-boundary',
      `Everyone responded in the group marked out by ${terms}. Its probability of response is taken as 1, and those coefficients of the response model are in truth infinite.`,
    );
  }
  if (lacksOutcomeInteractions(rows, fit.estimate, y)) {
    ledger.doubt(
      'response-misfit',
      `Response differs between cases and controls in a way that model.response leaves out, which biases the risks. Cross its terms with the outcome, as in "responded ~ ${outcome} * age".`,
    );
  }
  return fit;
}
