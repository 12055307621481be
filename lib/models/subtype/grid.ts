import { asFactor, levelPatterns, onLevels, usedLevels } from '../../data/factor.ts';
import { rowsIn } from '../../data/frame.ts';
import type { Ledger } from '../../data/ledger.ts';
import { type Column, type FactorColumn, missingCount, type Table, takeRows } from '../../data/table.ts';
import { InputError, plural, quote, quoteAll } from '../../errors.ts';
import { trusted } from '../../formula/evaluate.ts';
import { checkLimit, LIMITS } from '../../limits.ts';
import type { Findings } from '../findings.ts';

export interface Trait {
  name: string;
  /** Those that some case has. */
  levels: string[];
  /** Those that the job or file declares: what `scores` lines up with. */
  declared: string[];
}

/** What some cases' traits are known to be. */
export interface Pattern {
  /** Each trait's level, or −1 where it is missing. */
  levels: number[];
  cases: number;
  /** The subtypes that it allows. */
  members: number[];
}

/** Every combination of the traits' levels, the first trait changing fastest, and what the cases show of them. */
export interface Grid {
  traits: Trait[];
  /** Each subtype's level of each trait. */
  subtypes: number[][];
  patterns: Pattern[];
  /** Each case's pattern. */
  patternOfCase: Int32Array;
}

export function readGrid(table: Table, names: readonly string[], caseRows: Int32Array, ledger: Ledger): Grid {
  const columns: FactorColumn[] = [];
  const cases = takeRows(table, caseRows);
  const traits = names.map((name): Trait => {
    const given = trusted(cases.column(name));
    const ofCases = asFactor(given);
    const known = (column: Column) => rowsIn(column).length - missingCount(column);
    const onOthers = known(table.column(name)) - known(given);
    if (onOthers > 0)
      ledger.warn(
        'trait-on-non-case',
        `The trait ${quote(name)} has a value on ${plural(onOthers, 'non-case')}, which is ignored.`,
      );
    const levels = given.kind === 'number' ? ofCases.levels : usedLevels(ofCases);
    if (levels.length < 2) {
      throw new InputError(
        'constant-column',
        `The trait ${quote(name)} ${levels.length > 0 ? `is ${quote(levels[0])} in every case that has it` : 'is missing in every case'}.`,
        'Remove it from model.traits.',
      );
    }
    const declared = ofCases.declared ? ofCases.levels : levels;
    if (levels.length < declared.length) {
      const reference = levels[0] === declared[0] ? '' : ` The reference level is now ${quote(levels[0])}.`;
      ledger.warn(
        'unused-level',
        `No case has the trait ${quote(name)} at ${quoteAll(declared.filter((level) => !levels.includes(level)))}, so that level is left out.${reference}`,
      );
    }
    columns.push(onLevels(ofCases, levels));
    return { name, levels, declared };
  });
  const count = traits.reduce((product, { levels }) => product * levels.length, 1);
  checkLimit(
    `The number of subtypes that ${quoteAll(names)} make`,
    count,
    LIMITS.subtypes,
    'Use fewer traits, or group their levels.',
  );

  /** The subtypes that agree with the levels given. */
  const matching = (levels: number[]) =>
    traits.reduceRight<number[]>(
      (found, trait, t) =>
        found.flatMap((rest) =>
          (levels[t] < 0 ? [...trait.levels.keys()] : [levels[t]]).map((level) => rest * trait.levels.length + level),
        ),
      [0],
    );
  const subtypes = Array.from({ length: count }, (_, index) => {
    let rest = index;
    return traits.map(({ levels }) => {
      const level = rest % levels.length;
      rest = (rest - level) / levels.length;
      return level;
    });
  });

  const found = levelPatterns(caseRows.length, columns.toReversed());
  const patterns = found.patterns.map(({ row, size }): Pattern => {
    const levels = columns.map(({ codes }) => codes[row]);
    return { levels, cases: size, members: matching(levels) };
  });
  return { traits, subtypes, patterns, patternOfCase: found.codes };
}

export function subtypeLabel({ traits, subtypes }: Pick<Grid, 'traits' | 'subtypes'>, subtype: number): string {
  return traits.map(({ name, levels }, t) => `${name} ${levels[subtypes[subtype][t]]}`).join(', ');
}

/** The cases of each subtype among those with every trait known. */
export function completeCases({ subtypes, patterns }: Grid): Float64Array {
  const counts = new Float64Array(subtypes.length);
  for (const { members, cases } of patterns) if (members.length === 1) counts[members[0]] += cases;
  return counts;
}

export function anyIncomplete({ patterns }: Grid): boolean {
  return patterns.some(({ members }) => members.length > 1);
}

/** Each combination of these traits' levels that some case is known to have: one of its subtypes, and its cases. */
export function knownCells({ traits, patterns }: Grid, names: string[]): { subtype: number; cases: number }[] {
  const needed = names.map((name) => traits.findIndex((trait) => trait.name === name));
  const cells = new Map<string, { subtype: number; cases: number }>();
  for (const { levels, members, cases } of patterns) {
    const cell = needed.map((t) => levels[t]);
    if (!cell.includes(-1))
      cells.set(cell.join(), { subtype: members[0], cases: cases + (cells.get(cell.join())?.cases ?? 0) });
  }
  return [...cells.values()];
}

/** The cases by which traits they lack, the commonest first. */
export function missingPatterns({ traits, patterns }: Grid): Findings['missingPatterns'] {
  const found = new Map<string, { missing: string[]; cases: number }>();
  for (const { levels, cases } of patterns) {
    const missing = traits.filter((_, t) => levels[t] < 0).map(({ name }) => name);
    const key = JSON.stringify(missing);
    found.set(key, { missing, cases: cases + (found.get(key)?.cases ?? 0) });
  }
  return [...found.values()].sort((a, b) => b.cases - a.cases);
}
