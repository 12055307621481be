import type { Ledger } from '../../data/ledger.ts';
import { AwaitedInputError, plural, quote } from '../../errors.ts';
import type { Vector } from '../../inference/linear.ts';
import { waldInterval } from '../../inference/wald.ts';
import type { Findings } from '../findings.ts';
import type { Summary } from '../summary.ts';
import { siteError } from './site-coding.ts';

// What `consortium` and `pooled` share.

export type Site = NonNullable<Findings['sites']>[number];

/** The model types whose coefficients are those of an ordinary logistic regression. */
export const LOGISTIC_TYPES = ['logistic', 'two-phase', 'absolute-risk', 'consortium'];

export function requireSites(summaries: readonly Summary[], least: number, ledger: Ledger): void {
  const repeated = summaries.find(
    ({ site }, k) => summaries.findIndex((other) => other.site.toLowerCase() === site.toLowerCase()) < k,
  );
  if (repeated)
    throw siteError(
      repeated,
      'duplicate-site',
      'has two summaries, and would be counted twice',
      'Keep the current one.',
    );
  if (summaries.length < least) {
    throw new AwaitedInputError(
      'too-few-summaries',
      `Too few summaries so far: there ${summaries.length === 1 ? 'is' : 'are'} ${summaries.length}, and at least ${least} must come.`,
      "Add the other sites' summaries.",
    );
  }
  const contents = summaries.map(({ n, estimate }) => JSON.stringify([n, estimate]));
  const twin = contents.findIndex((content, k) => contents.indexOf(content) < k);
  if (twin >= 0) {
    const first = summaries[contents.indexOf(contents[twin])];
    ledger.warn(
      'identical-sites',
      `The sites ${quote(first.site)} and ${quote(summaries[twin].site)} have the very same estimates. If one is a copy, its people are counted twice.`,
    );
  }
  ledger.count('sites', summaries.length);
  ledger.count('people at the sites', peopleAt(summaries));
}

export function peopleAt(summaries: readonly Summary[]): number {
  return summaries.reduce((sum, { n }) => sum + n, 0);
}

export function describeSite({ site, n, model, covariance, stdError }: Summary): Omit<Site, 'coefficients'> {
  return { site, n, formula: model.formula, variance: covariance ? 'covariance' : stdError ? 'stdError' : 'n' };
}

/** Estimates whose limits wait for the confidence level. */
export interface Estimates {
  terms: string[];
  estimate: Vector;
  variance: ArrayLike<number>;
}

export function intervalsOf({ terms, estimate, variance }: Estimates, z: number): Site['coefficients'] {
  return terms.map((term, j) => ({ term, ...waldInterval(estimate[j], Math.sqrt(variance[j]), z) }));
}

/** Warns if the overall test rejects, and names the site that disagrees most. */
export function warnOfDisagreement(
  pValue: number | undefined,
  sites: Pick<Site, 'site' | 'disagreement'>[],
  remedy: string,
  ledger: Ledger,
): void {
  if (pValue === undefined || pValue >= 0.05) return;
  const tested = sites.flatMap(({ site, disagreement }) => (disagreement ? [{ site, ...disagreement }] : []));
  const [worst] = tested.sort((a, b) => a.pValue - b.pValue || b.statistic - a.statistic);
  const named =
    sites.length > 2 && worst && worst.pValue < 0.05 / sites.length
      ? ` Site ${quote(worst.site)} is the most at odds with the rest.`
      : '';
  ledger.warn(
    'sites-disagree',
    `The ${plural(sites.length, 'site')} disagree by more than chance, at the 5% level.${named} ${remedy}`,
  );
}
