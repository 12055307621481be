import { asFactor, compareText, sortLevels, usedLevels } from '../data/factor.ts';
import { type Frame, type RowBlock, tableOfBlock } from '../data/frame.ts';
import type { Ledger } from '../data/ledger.ts';
import { type Column, rowMap, type Table, takeRows } from '../data/table.ts';
import { definePass, type Passes } from '../engine/pass.ts';
import { evaluate, numbers } from '../formula/evaluate.ts';
import type { Formula, Variable } from '../formula/formula.ts';
import { isCategorical, settleLevels, variablesOf } from '../formula/model-matrix.ts';
import { type Expression, isCall } from '../formula/syntax.ts';
import { LIMITS } from '../limits.ts';
import { splitByOutcome } from './counts.ts';
import { distinctOf, unite } from './groups.ts';
import { type Dropped, recordDropped, type Selection, selectRows } from './selection.ts';
import { countOnes } from './weights.ts';

// The first look at all the rows, from which the recipe is learnt. Nothing is learnt from one block.

interface Questions {
  selection: Selection;
  factors: Variable[];
  numbers: Variable[];
  /** How many of each number's values to take from a block. */
  glance: number;
  status: Expression;
  groupings: Expression[];
}

interface Answers {
  rows: number;
  dropped: Dropped;
  levels: Map<string, Set<string>>;
  glimpses: Map<string, number[]>;
  /** The outcome's values, or a factor's levels. */
  statuses: Set<number | string>;
  /** By grouping, each block's distinct values. */
  groups: Map<number, Float64Array[]>;
}

/** Enough values to tell whether half of the rows share one. */
const GLANCE = 101;
/** Enough of an outcome's values to show what is wrong with it. */
const MOST_STATUSES = 50;

/** A number for each row, equal where the rows are in one group. A column's codes mean the same in every block. */
export function groupValues(expression: Expression, table: Table): Float64Array {
  if (isCall(expression, 'factor', 'as.factor') && expression.args.length === 1)
    return groupValues(expression.args[0].value, table);
  const column = expression.kind === 'name' ? table.column(expression.name) : evaluate(expression, table);
  return column.kind === 'factor' ? new Float64Array(column.codes) : column.values;
}

/** Some of a number's values, from rows spread evenly. */
export function glimpse({ expression }: Variable, table: Table, count = GLANCE): number[] {
  const size = Math.min(count, table.rows);
  const spread = rowMap(size, (k) => Math.floor((k * table.rows) / size));
  return [...numbers(expression, takeRows(table, spread))];
}

function distinctStatuses(status: Column): Set<number | string> {
  if (status.kind === 'factor') return new Set(usedLevels(status).slice(0, MOST_STATUSES));
  const { values } = status;
  const ones = countOnes(values);
  if (ones !== undefined) return new Set([...(ones < values.length ? [0] : []), ...(ones > 0 ? [1] : [])]);
  const seen = new Set<number>();
  for (let i = 0; i < values.length && seen.size < MOST_STATUSES; i++) seen.add(values[i]);
  return seen;
}

const surveyPass = definePass('survey', (block: RowBlock, questions: Questions): Answers => {
  const { selection } = questions;
  const { table, dropped } = selectRows(tableOfBlock(block, selection.legend), selection);
  const levelsOf = ({ expression }: Variable) =>
    usedLevels(asFactor(evaluate(expression, table))).slice(0, LIMITS.levels + 1);
  return {
    rows: table.rows,
    dropped,
    levels: new Map(questions.factors.map((variable) => [variable.label, new Set(levelsOf(variable))])),
    glimpses: new Map(
      questions.numbers.map((variable) => [variable.label, glimpse(variable, table, questions.glance)]),
    ),
    statuses: distinctStatuses(evaluate(questions.status, table)),
    groups: new Map(questions.groupings.map((expression, k) => [k, [distinctOf(groupValues(expression, table))]])),
  };
});

/** A factor's possible levels in order: the header's, or where it is made from numbers, those seen. */
function orderedLevels(value: Column, seen: Set<string>): string[] {
  const { levels } = asFactor(value);
  return levels.length > 0 ? levels : sortLevels([...seen].sort(compareText));
}

/** A column with each of the outcome's values once, which is all that deciding its event needs. */
function specimenOf(header: Column, statuses: Answers['statuses']): Column {
  if (header.kind !== 'factor') return { ...header, values: Float64Array.from(statuses as Set<number>) };
  const levels = orderedLevels(header, statuses as Set<string>);
  return { ...header, levels, codes: Int32Array.from(statuses, (level) => levels.indexOf(level as string)) };
}

export interface Survey {
  /** The number of the design's rows, and of the data's that give them. */
  rows: number;
  used: number;
  /** Of each factor, in the rows used. It warns and refuses, so it is asked for once the outcome is known to be sound. */
  levels(): Map<string, string[]>;
  /** Some values of each variable that is a number. */
  glimpses: Map<string, number[]>;
  status: Column;
  /** The distinct values of each grouping, in order. */
  groups: Float64Array[];
}

export function survey(
  passes: Passes,
  frame: Frame,
  {
    formula,
    selection,
    status,
    groupings,
  }: { formula: Formula } & Pick<Questions, 'selection' | 'status' | 'groupings'>,
  ledger: Ledger,
): Survey {
  const { header, blocks } = frame;
  const kinds = new Map(variablesOf(formula).map((variable) => [variable, evaluate(variable.expression, header)]));
  const ofKind = (categorical: boolean) =>
    [...kinds].flatMap(([variable, value]) => (isCategorical(value) === categorical ? [variable] : []));
  const statusHeader = evaluate(status, selection.counts ? splitByOutcome(header, selection.counts) : header);
  const glance = Math.ceil(GLANCE / blocks.length);
  const answers = passes.sum(surveyPass, blocks, {
    selection,
    factors: ofKind(true),
    numbers: ofKind(false),
    glance,
    status,
    groupings,
  });
  const used = recordDropped(frame, answers.dropped, ledger);
  const levelsOf = (variable: Variable): [string, string[]] => {
    const seen = answers.levels.get(variable.label) as Set<string>;
    const all = orderedLevels(kinds.get(variable) as Column, seen);
    return [
      variable.label,
      settleLevels(
        formula,
        variable.label,
        all,
        all.filter((level) => seen.has(level)),
        ledger,
      ),
    ];
  };
  return {
    rows: answers.rows,
    used,
    levels: () => new Map(ofKind(true).map(levelsOf)),
    glimpses: answers.glimpses,
    status: specimenOf(statusHeader, answers.statuses),
    groups: [...answers.groups.values()].map(unite),
  };
}
