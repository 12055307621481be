import type { Ledger } from '../../data/ledger.ts';
import { quote } from '../../errors.ts';
import type { Variable } from '../../formula/formula.ts';
import { outcomeLabel } from '../../formula/response.ts';
import { columnKey } from '../../formula/term-names.ts';
import type { Rows } from '../../inference/linear.ts';
import { factorColumn } from '../common/design.ts';
import {
  declaredLevels,
  namedLevels,
  parseSiteColumns,
  requireOutcome,
  requireTerms,
  siteError,
  siteLevels,
} from '../common/site-coding.ts';
import type { Summary } from '../summary.ts';
import { type Family, familyOf, type Levels, type Parts, requireSameModel } from './family.ts';

export interface Harmonised {
  terms: string[];
  factors: Map<string, string[]>;
  /** For each site, the matrix C with θ = C β: its coefficients in terms of the pooled ones. */
  contrasts: Rows[];
}

/** The name of a reference level that no summary spells out. No real level has a line feed. */
const UNNAMED = '\nreference';

/**
 * One pooled column in a site's columns, as weights by position. Where the pooled model has a column for the site's
 * reference level, that indicator is 1 less the site's others; at a level that the site never saw, it is 0.
 */
function expand(
  parts: Parts,
  family: Family,
  levels: Levels,
  position: Map<string, number>,
  weight: number,
  into: number[],
): void {
  if (parts.some(({ variable, level }) => level !== undefined && !levels.get(variable.label)?.includes(level))) return;
  const j = position.get(columnKey(parts));
  if (j !== undefined) into[j] += weight;
  if (j !== undefined || family.absorbs(parts)) return;
  const k = parts.findIndex(({ variable, level }) => level !== undefined && levels.get(variable.label)?.[0] === level);
  if (k < 0) {
    throw siteError(
      family.summary,
      'different-reference',
      'has another reference level, in a model that is not the same under a change of reference',
      'Have the sites list the same "factors", or add the lower-order terms.',
    );
  }
  expand(parts.toSpliced(k, 1), family, levels, position, weight, into);
  for (const level of levels.get(parts[k].variable.label)?.slice(1) ?? [])
    expand(parts.with(k, { ...parts[k], level }), family, levels, position, -weight, into);
}

/** Brings the sites to one coding: the job's `factors`, or else the first site's. */
export function harmonise(
  summaries: readonly Summary[],
  declared: ReadonlyMap<string, string[]>,
  ledger: Ledger,
): Harmonised {
  const families = summaries.map(familyOf);
  const [first] = families;
  for (const family of families) {
    requireOutcome(family.summary, outcomeLabel(first.formula));
    requireSameModel(first, family);
  }
  const given = families.map(({ summary, formula }) => parseSiteColumns(summary, formula));
  const variables = new Map<string, Variable>(
    first.formula.terms.flatMap((term) => term.variables.map((variable) => [variable.label, variable] as const)),
  );
  const own: Levels[] = families.map(() => new Map());
  const pooled: Levels = new Map();
  const factors = new Map<string, string[]>();
  for (const [label, variable] of variables) {
    const named = given.map((columns) => namedLevels(columns, label));
    if (named.every((levels) => levels.length === 0)) continue;
    const numeric = named.findIndex((levels) => levels.length === 0);
    if (numeric >= 0)
      throw siteError(
        summaries[numeric],
        'different-models',
        `has ${quote(label)} as a number, where other sites have a factor`,
        'Have every site list it under "factors".',
      );

    const column = factorColumn(variable.expression);
    const wanted = declared.get(column ?? '');
    const known = [
      ...new Set([
        ...(wanted ?? []),
        ...families.flatMap(({ summary }) => declaredLevels(summary, variable) ?? []),
        ...named.flat(),
      ]),
    ];
    // Summaries typed from papers may never name the reference. It can then only be the one level that none names.
    const anyNames = wanted || families.some(({ summary }) => declaredLevels(summary, variable));
    const full = first
      .columns(new Map([...pooled, [label, named[0]]]))
      .some(({ parts }) => parts.some((part) => part.variable.label === label && part.level === named[0][0]));
    const inferred = !anyNames && !full && named.every((levels) => levels.length < known.length);
    const candidates = anyNames || full || inferred ? known : [UNNAMED, ...known];
    if (inferred) {
      ledger.warn(
        'reference-assumed',
        `No summary lists the levels of ${quote(label)}, and their terms differ. Each site's reference is taken to be the level that it has no term for. Add "factors" to confirm.`,
      );
    }
    for (const [k, { summary }] of families.entries())
      own[k].set(
        label,
        siteLevels(summary, variable, named[k], () => candidates, ledger),
      );
    const seen = [...new Set(own.flatMap((levels) => levels.get(label) ?? []))];
    const stray = wanted && seen.find((level) => !wanted.includes(level));
    if (stray) {
      const site = summaries[own.findIndex((levels) => levels.get(label)?.includes(stray))];
      throw siteError(
        site,
        'unknown-level',
        `has ${quote(label)} at ${quote(stray)}, which is not among the job's "factors"`,
        'Add it there, or have the site spell it as the others do.',
      );
    }
    pooled.set(label, wanted?.filter((level) => seen.includes(level)) ?? seen);
    if (column !== undefined && !seen.includes(UNNAMED)) factors.set(column, pooled.get(label) as string[]);
    for (const [k, levels] of own.entries()) {
      if ((levels.get(label)?.length ?? 0) === seen.length) continue;
      ledger.warn(
        'site-lacks-level',
        `Site ${quote(summaries[k].site)} did not see every level of ${quote(label)}, and informs only the contrasts among those that it saw. Check that the sites spell the levels alike.`,
      );
    }
  }

  // In the first summary's order and spelling, where it has the term.
  const place = new Map(given[0].map(({ parts }, j) => [columnKey(parts), j]));
  const placeOf = (parts: Parts) => place.get(columnKey(parts)) ?? place.size;
  const natural = first.columns(pooled);
  const columns = natural.every(({ parts }) => place.has(columnKey(parts)))
    ? natural.toSorted((a, b) => placeOf(a.parts) - placeOf(b.parts))
    : natural;
  const contrasts = families.map((family, k) => {
    requireTerms(family.summary, given[k], family.columns(own[k]));
    const position = new Map(given[k].map(({ parts }, j) => [columnKey(parts), j]));
    const byColumn = columns.map(({ parts }) => {
      const weights = given[k].map(() => 0);
      expand(parts, family, own[k], position, 1, weights);
      return weights;
    });
    return given[k].map((_, j) => byColumn.map((weights) => weights[j]));
  });
  return { terms: columns.map(({ name, parts }) => given[0][placeOf(parts)]?.name ?? name), factors, contrasts };
}
