import { asFactor, levelPatterns, usedLevels } from '../../data/factor.ts';
import { filterRows, type Table } from '../../data/table.ts';
import type { Description } from '../../job/description.ts';
import { outcomeOf, type RowReading } from './rows.ts';

const MOST_PATTERNS = 2000;

/** The cases by their traits, known or not. A subtype model holds its cases in memory. */
export function traitPatterns(table: Table, traits: string[], reading: RowReading): Description['traits'] {
  const outcome = outcomeOf(table, reading);
  const cases = outcome ? filterRows(table, (i) => outcome[i] === 1) : table;
  const factors = traits.map((trait) => asFactor(cases.column(trait)));
  const { patterns } = levelPatterns(cases.rows, factors);
  if (patterns.length > MOST_PATTERNS) return undefined;
  return {
    levels: Object.fromEntries(traits.map((trait, t) => [trait, usedLevels(factors[t])])),
    patterns: patterns.map(({ row, size }) => ({
      levels: factors.map(({ codes, levels }) => levels[codes[row]] ?? null),
      cases: size,
    })),
  };
}
