import { type Frame, type Legend, type RowBlock, tableOfBlock } from '../../data/frame.ts';
import { type Column, filterRows, gather, rowMap, rowsWhere, type Table, tableOf, takeRows } from '../../data/table.ts';
import { eventsOf, type Recipe } from '../../design/blocks.ts';
import { type Stratification, stratumNumbers } from '../../design/event-times.ts';
import { type FollowUp, tallyTimes, wasFollowed } from '../../design/follow-up.ts';
import { type Selection, selectedRows } from '../../design/selection.ts';
import { definePass, type Stored } from '../../engine/pass.ts';
import { numbers } from '../../formula/evaluate.ts';
import { knownFlags, type Needs } from '../../formula/missing.ts';
import type { Expression } from '../../formula/syntax.ts';

// The passes over a file that may hold the whole cohort. They count its cells, and set the sampled rows aside.

/** Two columns that the cohort gains: 1 for those in the sample, and 2 × the stratum's number + the outcome. */
export const SAMPLED = '(sampled)';
export const CELL = '(cell)';

export type Indicator = Pick<Recipe, 'status' | 'event'>;

/** What puts a row in a cell, and in the sample. It is plain data. */
export interface Placement {
  /** The rows that can be placed. Its `followUp` is here instead, since those not sampled may lack their times. */
  selection: Selection;
  followUp?: FollowUp;
  outcome: Indicator;
  strata: Stratification;
  /** Without it, every row was selected. */
  selected?: Indicator;
  /** What a selected row must have to be in the sample. */
  measured: Needs[];
  /** The columns to keep for everyone, if the file is the cohort. */
  kept?: string[];
}

/** A cell's people, by their places in its tally. The last are those with every measurement who were not selected. */
export const [PEOPLE, SELECTED, IN_SAMPLE, PASSED_OVER] = [0, 1, 2, 3];

export interface Placed {
  rows: number;
  unfollowed: number;
  sampledRows: number;
  /** By the value of `CELL`. */
  cells: Map<number, Float64Array>;
  sample: Stored<RowBlock>[];
  cohort: Stored<RowBlock>[];
}

export const numbersIn = (table: Table, name: string) => numbers({ kind: 'name', name }, table);
const rowsIn = (column: Column) => (column.kind === 'factor' ? column.codes : column.values);

export const knownTimesPass = definePass(
  'sampling/times',
  (block: RowBlock, { selection, exit }: { selection: Selection; exit: Expression }) =>
    tallyTimes(numbers(exit, selectedRows(block, selection)).filter((time) => !Number.isNaN(time))),
);

function tallyPeople(cell: Float64Array, selected: Float64Array, measured: Uint8Array, frequency?: Float64Array) {
  const tallies = new Map<number, Float64Array>();
  for (let i = 0; i < cell.length; i++) {
    let tally = tallies.get(cell[i]);
    if (!tally) {
      tally = new Float64Array(4);
      tallies.set(cell[i], tally);
    }
    const people = frequency ? frequency[i] : 1;
    tally[PEOPLE] += people;
    tally[SELECTED] += people * selected[i];
    tally[IN_SAMPLE] += people * selected[i] * measured[i];
    tally[PASSED_OVER] += people * (1 - selected[i]) * measured[i];
  }
  return tallies;
}

/** Turns each row's stratum into its cell. */
function withOutcome(strata: Float64Array, y: Float64Array): Float64Array {
  for (let i = 0; i < y.length; i++) strata[i] = 2 * strata[i] + y[i];
  return strata;
}

/** Those who were selected and measured: as 1 and 0, and as a list. */
function sampleOf(selected: Float64Array, measured: Uint8Array): { sampled: Float64Array; chosen: Int32Array } {
  const chosen = rowsWhere(selected.length, (i) => measured[i] === 1 && selected[i] === 1);
  const sampled = new Float64Array(selected.length);
  for (let k = 0; k < chosen.length; k++) sampled[chosen[k]] = 1;
  return { sampled, chosen };
}

export const placingPass = definePass('sampling/place', (block: RowBlock, placement: Placement, { keep }): Placed => {
  const { selection, followUp, kept } = placement;
  const complete = selectedRows(block, selection);
  const table = followUp?.entry ? withoutUnfollowed(complete, followUp) : complete;
  const y = eventsOf(table, placement.outcome);
  const selected = placement.selected ? eventsOf(table, placement.selected) : new Float64Array(table.rows).fill(1);
  const measured = knownFlags(table, ...placement.measured);
  const cell = withOutcome(stratumNumbers(table, placement.strata), y);
  const { sampled, chosen } = sampleOf(selected, measured);

  const { first } = block;
  const placeOf = (i: number) => table.sourceRow(i) - 1 - first;
  const sample: RowBlock = {
    ...{ first, rows: chosen.length, sourceRows: chosen.map(placeOf) },
    columns: [...table.names.map((name) => rowsIn(takeRows(table, chosen).column(name))), gather(cell, chosen)],
  };
  const cohort: RowBlock | undefined = kept && {
    ...{
      first,
      rows: table.rows,
      sourceRows: table.rows < block.rows ? rowMap(table.rows, placeOf) : block.sourceRows,
    },
    columns: [...kept.map((name) => rowsIn(table.column(name))), sampled, cell],
  };
  const frequency = selection.frequency === undefined ? undefined : numbersIn(table, selection.frequency);
  return {
    rows: table.rows,
    unfollowed: complete.rows - table.rows,
    sampledRows: chosen.length,
    cells: tallyPeople(cell, selected, measured, frequency),
    sample: chosen.length > 0 ? [keep(sample)] : [],
    cohort: cohort && table.rows > 0 ? [keep(cohort)] : [],
  };
});

/** A row that lacks a time stays: it counts towards its cell. */
function withoutUnfollowed(table: Table, followUp: FollowUp): Table {
  const [entry, exit] = [followUp.entry as Expression, followUp.exit].map((time) => numbers(time, table));
  const followed = wasFollowed(table, followUp);
  return { ...filterRows(table, (i) => followed(i) || Number.isNaN(entry[i] + exit[i])), isSlice: true };
}

const NUMBERS: Column = { kind: 'number', values: new Float64Array(0) };

function legendOf(source: Pick<Table, 'column'>, names: readonly string[], added: string[]): Legend {
  return new Map([
    ...names.map((name) => [name, source.column(name)] as const),
    ...added.map((name) => [name, NUMBERS] as const),
  ]);
}

/** The cohort as a frame. Every model of it has the same rows in the same blocks, and so the same resamples. */
export function cohortFrame(frame: Frame, kept: string[], { rows, cohort }: Placed): Frame {
  const legend = legendOf({ column: (name) => frame.legend.get(name) as Column }, kept, [SAMPLED, CELL]);
  const header = tableOf(0, legendOf(frame.header, kept, [SAMPLED, CELL]));
  const whole = () => {
    throw new Error('The cohort is only ever read in blocks.');
  };
  return { ...frame, rows, header, legend, blocks: cohort, whole };
}

/** The sampled rows of all blocks as one table, in the file's order, with their `CELL`. */
export function joinSample({ header, legend }: Frame, pieces: RowBlock[], rows: number): Table {
  const sourceRows = new Int32Array(rows);
  const columns = pieces[0].columns.map((own) => new (own instanceof Int32Array ? Int32Array : Float64Array)(rows));
  let at = 0;
  for (const piece of pieces) {
    for (const [k, values] of piece.columns.entries()) columns[k].set(values, at);
    for (const place of piece.sourceRows as Int32Array) sourceRows[at++] = piece.first + place;
  }
  // The header's columns carry the reader's doubts, which the legend's do not.
  const table = tableOfBlock({ first: 0, rows, columns, sourceRows }, legendOf(header, [...legend.keys()], [CELL]));
  return { ...table, isSlice: undefined };
}
