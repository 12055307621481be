import { asFactor, onLevels } from '../../data/factor.ts';
import { gather, type Table } from '../../data/table.ts';
import { evaluate } from '../../formula/evaluate.ts';
import type { Variable } from '../../formula/formula.ts';
import type { Coding } from '../../formula/model-matrix.ts';
import type { Description, Tally } from '../../job/description.ts';
import { sumOf, sumOfProducts } from '../../kernels/summary.ts';
import { isZeroOrOne, outcomeOf, peopleOf, type RowReading, timeOf } from './rows.ts';

// The people, cases and time at risk at each level, and in each cell of an interaction.

/** A factor, or without `levels` a column of numbers that may prove to be all 0 and 1. */
interface Divider extends Variable {
  levels?: string[];
}

/** The variables to cross. The last varies fastest, and none at all stands for everyone. */
export type Grid = Divider[];

/** A grid's sums for each cell. It is `void` if one of its numbers has other values. */
interface GridSums {
  void: boolean;
  people?: Float64Array;
  outcome?: Float64Array;
  personTime?: Float64Array;
}

const ZERO_ONE = ['0', '1'];
const MOST_CELLS = 400;

const sizeOf = (grid: Grid) => grid.reduce((size, { levels = ZERO_ONE }) => size * levels.length, 1);

export function gridsOf({ formula, levels }: Coding): Grid[] {
  const dividerOf = (variable: Variable): Divider[] =>
    levels.has(variable.label) || variable.expression.kind === 'name'
      ? [{ ...variable, levels: levels.get(variable.label) }]
      : [];
  const grids = formula.terms.flatMap(({ variables }) => {
    const grid = variables.flatMap(dividerOf);
    return grid.length === variables.length && sizeOf(grid) <= MOST_CELLS ? [grid] : [];
  });
  return [[], ...grids];
}

function zerosAndOnes({ expression, levels }: Divider, table: Table): Float64Array | undefined {
  if (levels || expression.kind !== 'name') return undefined;
  const { column, rows } = table.stored(expression.name);
  if (column.kind !== 'number' || !isZeroOrOne(column.values)) return undefined;
  return rows ? gather(column.values, rows) : column.values;
}

function codesOf(divider: Divider, table: Table): Int32Array | undefined {
  if (divider.levels) return onLevels(asFactor(evaluate(divider.expression, table)), divider.levels).codes;
  const values = zerosAndOnes(divider, table);
  if (!values) return undefined;
  const codes = new Int32Array(values.length);
  for (let i = 0; i < codes.length; i++) codes[i] = Number.isNaN(values[i]) ? -1 : values[i];
  return codes;
}

function cellsOf(grid: Grid, table: Table): Int32Array | undefined {
  let cells: Int32Array | undefined;
  for (const divider of grid) {
    const codes = codesOf(divider, table);
    if (!codes) return undefined;
    const width = sizeOf([divider]);
    cells = cells?.map((cell, i) => ((cell | codes[i]) < 0 ? -1 : cell * width + codes[i])) ?? codes;
  }
  return cells;
}

function countByCell(cells: Int32Array, size: number): Float64Array {
  const counts = new Float64Array(size);
  for (let i = 0; i < cells.length; i++) if (cells[i] >= 0) counts[cells[i]]++;
  return counts;
}

function sumByCell(cells: Int32Array, size: number, values: Float64Array): Float64Array {
  const sums = new Float64Array(size);
  for (let i = 0; i < cells.length; i++) if (cells[i] >= 0) sums[cells[i]] += values[i];
  return sums;
}

/** Of rows that a fit uses. The sums of blocks add up. */
export function sumGrids(table: Table, grids: Grid[], reading: RowReading): Map<number, GridSums> {
  const people = peopleOf(table, reading);
  const [outcome, time] = [outcomeOf(table, reading), timeOf(table, reading)].map((values) =>
    people ? values?.map((value, i) => value * people[i]) : values,
  );
  const everyone = [people ? sumOf(people) : table.rows, outcome && sumOf(outcome), time && sumOf(time)];
  const sumsOf = (grid: Grid): GridSums => {
    // The commonest grids need no cells: everyone, and one column of 0 and 1.
    const x = grid.length === 1 ? zerosAndOnes(grid[0], table) : undefined;
    const ones = x && [
      people ? sumOfProducts(x, people) : sumOf(x),
      outcome && sumOfProducts(x, outcome),
      time && sumOfProducts(x, time),
    ];
    if (grid.length === 0 || (ones && !Number.isNaN(ones[0]))) {
      const [ofPeople, ofOutcome, personTime] = everyone.map((all, k) => {
        if (all === undefined) return undefined;
        return Float64Array.from(ones ? [all - (ones[k] ?? 0), ones[k] ?? 0] : [all]);
      });
      return { void: false, people: ofPeople, outcome: ofOutcome, personTime };
    }
    const [cells, size] = [cellsOf(grid, table), sizeOf(grid)];
    if (!cells) return { void: true };
    return {
      void: false,
      people: people ? sumByCell(cells, size, people) : countByCell(cells, size),
      outcome: outcome && sumByCell(cells, size, outcome),
      personTime: time && sumByCell(cells, size, time),
    };
  };
  return new Map(grids.map((grid, k) => [k, sumsOf(grid)]));
}

export function countsOf(grids: Grid[], sums: Map<number, GridSums>): Pick<Description, 'all' | 'counts'> {
  const tallyOf = (k: number, cell: number): Tally => {
    const { people, outcome, personTime } = sums.get(k) as GridSums;
    return {
      people: people?.[cell] ?? 0,
      ...(outcome && { outcome: outcome[cell] }),
      ...(personTime && { personTime: personTime[cell] }),
    };
  };
  const counts = grids.flatMap((grid, k) => {
    if (grid.length === 0 || sums.get(k)?.void) return [];
    const combinations = grid.reduce<string[][]>(
      (earlier, { levels = ZERO_ONE }) => earlier.flatMap((own) => levels.map((level) => [...own, level])),
      [[]],
    );
    const cells = combinations.map((levels, cell) => ({ levels, ...tallyOf(k, cell) }));
    return [{ variables: grid.map(({ label }) => label), cells }];
  });
  return { all: tallyOf(0, 0), counts };
}
