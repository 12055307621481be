import { quote, quoteAll } from '../../errors.ts';
import type { Formula, Term, Variable } from '../../formula/formula.ts';
import { codeFormula, columnName, type DesignColumn } from '../../formula/model-matrix.ts';
import { deparse } from '../../formula/syntax.ts';
import { siteError, siteFormula } from '../common/site-coding.ts';
import { LOGISTIC_TYPES } from '../common/sites.ts';
import { secondStageFormulas } from '../subtype/spec.ts';
import type { Summary } from '../summary.ts';

export type Parts = DesignColumn['parts'];
export type Levels = Map<string, string[]>;

/** A site's model apart from its factors' levels. */
export interface Family {
  /** Its terms are those that the coefficients' names spell. */
  formula: Formula;
  /** The summary, without the levels of traits that enter as scores. */
  summary: Summary;
  /** Sites can be pooled if these lists agree. */
  signature: Record<string, string[]>;
  columns(levels: Levels): DesignColumn[];
  /** Whether the model has a free parameter for this product which it does not report, such as a baseline hazard. */
  absorbs(parts: Parts): boolean;
}

const termKey = ({ variables }: Term) =>
  variables
    .map(({ label }) => label)
    .sort()
    .join(':');

function subtypeFamily(summary: Summary, first: Formula, signature: Family['signature']): Family {
  const { traits, scores = {}, effects = '~ .', effectsByTerm = {}, baseline = '~ .' } = summary.model;
  if (!traits) throw siteError(summary, 'bad-summary', 'does not list its traits', 'Add "traits" to its "model".');
  const stage = secondStageFormulas({ traits, effects, effectsByTerm, baseline }, first);
  const secondOf = (term: string) => stage.effects.get(term) as Formula;
  const joined = (own: Variable[], others: Variable[]): Term => ({
    label: [...own, ...others].map(({ label }) => label).join(':'),
    variables: [...own, ...others],
  });
  const terms = first.terms.flatMap((term) => [
    term,
    ...secondOf(term.label).terms.map(({ variables }) => joined(term.variables, variables)),
  ]);
  const factors = Object.entries(summary.factors ?? {});
  const scored = Object.entries(scores).map(([trait, own]) => `${trait} scored ${own.join(' ')}`);
  return {
    formula: { ...first, terms },
    summary: { ...summary, factors: Object.fromEntries(factors.filter(([name]) => !Object.hasOwn(scores, name))) },
    signature: { ...signature, terms: terms.map(termKey), scores: scored },
    columns: (levels) =>
      codeFormula(first, levels, true).columns.flatMap(({ term, parts: own }) =>
        codeFormula(secondOf(term), levels).columns.map(({ parts }) => ({
          name: columnName([...own, ...parts]),
          term,
          parts: [...own, ...parts],
        })),
      ),
    absorbs: (parts) =>
      parts.length === 0 ||
      stage.baseline.terms.some(({ variables }) =>
        parts.every(({ variable }) => variables.some(({ label }) => label === variable.label)),
      ),
  };
}

export function familyOf(summary: Summary): Family {
  const { type } = summary.model;
  const formula = siteFormula(summary);
  const logistic = LOGISTIC_TYPES.includes(type);
  if (!logistic && !['cox', 'matched', 'subtype-logistic', 'subtype-cox'].includes(type)) {
    throw siteError(
      summary,
      'unusable-summary',
      `has the unknown model type ${quote(type)}`,
      'Give the "type" of the job that it fitted.',
    );
  }
  // What a site calls its matched sets is its own affair.
  const strata = type === 'matched' ? [] : formula.strata.map((expression) => `strata(${deparse(expression)})`);
  const adjustments = [
    ...strata,
    ...formula.offsets.map((expression) => `offset(${deparse(expression)})`),
    ...(logistic && !formula.intercept ? ['no intercept'] : []),
  ];
  const signature = { type: [logistic ? 'logistic' : type], terms: formula.terms.map(termKey), adjustments };
  if (type.startsWith('subtype')) return subtypeFamily(summary, formula, signature);
  return {
    formula,
    summary,
    signature,
    columns: (levels) => codeFormula(formula, levels, !logistic).columns,
    absorbs: (parts) => !logistic && parts.length === 0,
  };
}

/** An odds ratio adjusted for other things is another quantity, even without confounding. */
export function requireSameModel(first: Family, { summary, signature }: Family): void {
  for (const key of Object.keys(first.signature)) {
    const [theirs, own] = [first.signature[key], signature[key]];
    const [extra, lacking] = [
      own.filter((item) => !theirs.includes(item)),
      theirs.filter((item) => !own.includes(item)),
    ];
    if (extra.length + lacking.length === 0) continue;
    const difference = [
      extra.length > 0 && `has ${quoteAll(extra)}`,
      lacking.length > 0 && `lacks ${quoteAll(lacking)}`,
    ]
      .filter(Boolean)
      .join(' and ');
    throw siteError(
      summary,
      'different-models',
      `fitted another model than site ${quote(first.summary.site)}: it ${difference}`,
      'Differently adjusted estimates cannot be pooled. Have the sites fit one model, or use a "consortium" model.',
    );
  }
}
