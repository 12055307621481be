import { BLOCK_ROWS, type Frame, type Legend, type RowBlock, tableOfBlock } from '../../data/frame.ts';
import { filterRows, forEachSlice, scan, type Table, takeRows } from '../../data/table.ts';
import { IS_CASE, PEOPLE } from '../../design/counts.ts';
import { type Selection, selectRows } from '../../design/selection.ts';
import { definePass, type Passes } from '../../engine/pass.ts';
import { addSums } from '../../engine/sums.ts';
import { type Coding, variablesOf } from '../../formula/model-matrix.ts';
import { survivalParts } from '../../formula/response.ts';
import { columnNamed, columnsIn, isCall, spellName } from '../../formula/syntax.ts';
import type { Description } from '../../job/description.ts';
import type { Result } from '../../job/result.ts';
import type { Census, CountedCensus } from '../../models/census.ts';
import { RATE_RATIO } from '../../models/descriptor.ts';
import { type ModelSpec, scaleOf } from '../../models/index.ts';
import { type Characteristic, type Comparison, completenessOf, sidesOf, sumComparison } from './completeness.ts';
import { countsOf, type Grid, gridsOf, sumGrids } from './counts.ts';
import type { RowReading } from './rows.ts';
import { traitPatterns } from './traits.ts';

/** A fit, as far as describing its rows goes. */
export interface Subject {
  spec: ModelSpec;
  census: CountedCensus;
  outcome: Result['outcome'];
  frame: Frame;
}

interface Question {
  legend: Legend;
  reading: RowReading;
  comparison: Comparison;
  /** With these, the rows that they select are counted in the same pass. */
  counting?: { selection: Selection; grids: Grid[] };
}

/** The selected rows of cbind(cases, controls) have a column for each of these. */
function onceSplit(reading: RowReading): RowReading {
  return reading.counts ? { status: columnNamed(IS_CASE), frequency: PEOPLE } : reading;
}

/** Most fits use just the complete rows, which need not then be found twice. */
function selectedOf(table: Table, complete: Int32Array, selection: Selection): Table {
  if (selection.weights !== undefined || selection.counts || selection.followUp?.entry)
    return selectRows(table, selection).table;
  return complete.length === table.rows ? table : { ...takeRows(table, complete), isSlice: true };
}

const describePass = definePass('describe', (block: RowBlock, { legend, reading, comparison, counting }: Question) => {
  const table = tableOfBlock(block, legend);
  const sides = sidesOf(table, comparison, reading);
  return {
    compared: sumComparison(table, comparison, reading, sides),
    counted: counting && sumGrids(selectedOf(table, sides[0], counting.selection), counting.grids, onceSplit(reading)),
  };
});

function readingOf({ spec, census, outcome }: Subject): RowReading {
  const { formula } = census.coding;
  const common = {
    event: outcome?.event,
    frequency: 'frequency' in spec ? spec.frequency : undefined,
    counts: census.selection?.counts,
  };
  if (census.comparison === 'risk-set') return { ...common, ...survivalParts(formula) };
  const ofRates = scaleOf(spec, outcome) === RATE_RATIO && formula.offsets.length > 0;
  return { ...common, status: formula.response, logTime: ofRates ? formula.offsets : undefined };
}

/** The factors as the model codes them, and the columns behind its numbers: age, say, for a spline of age. */
function characteristicsOf({ formula, levels }: Coding, { header }: Frame, others: string[]): Characteristic[] {
  const ofColumn = (name: string): Characteristic[] => {
    const column = header.column(name);
    if (column.kind === 'date') return [];
    const own = column.kind === 'factor' ? column.levels : undefined;
    return [{ label: spellName(name), expression: columnNamed(name), levels: own }];
  };
  const all = [
    ...(formula.response && !isCall(formula.response, 'cbind') ? columnsIn(formula.response).flatMap(ofColumn) : []),
    ...variablesOf(formula).flatMap((variable) =>
      levels.has(variable.label)
        ? [{ ...variable, levels: levels.get(variable.label) }]
        : columnsIn(variable.expression).flatMap(ofColumn),
    ),
    ...others.filter((name) => !formula.columns.includes(name)).flatMap(ofColumn),
  ];
  return all.filter(({ label }, k) => all.findIndex((other) => other.label === label) === k);
}

/** The columns that only say how the sample was drawn. */
function samplingColumns(spec: ModelSpec): unknown[] {
  return 'sampling' in spec && spec.sampling ? Object.values(spec.sampling) : [];
}

function comparisonOf({ spec, census, frame }: Subject): Comparison {
  const { coding, selection, subtypes } = census;
  const all = selection ? { columns: selection.complete, terms: selection.known ?? [] } : coding.formula.needs;
  const needs = { ...all, columns: all.columns.filter((name) => frame.missing[name] !== 0) };
  if (subtypes) {
    const characteristics = characteristicsOf(coding, frame, subtypes.traits);
    return { of: 'cases', characteristics, needs: { ...needs, columns: [...needs.columns, ...subtypes.traits] } };
  }
  if (selection || samplingColumns(spec).length === 0)
    return { of: 'rows', characteristics: characteristicsOf(coding, frame, []), needs };
  // What is known of those outside the sample is mostly what the other formulas name.
  const roles = [...samplingColumns(spec), 'frequency' in spec && spec.frequency];
  const others = frame.header.names.filter((name) => !roles.includes(name));
  const used = rowsUsed(census.whole());
  const sample = Float64Array.from({ length: used.rows }, (_, i) => used.sourceRow(i)).sort();
  return { of: 'sample', characteristics: characteristicsOf(coding, frame, others), needs, sample };
}

/** The rows that inform the coefficients, for a model that holds them in memory. */
function rowsUsed({ table, outcome }: Pick<Census, 'table' | 'outcome'>): Table {
  return scan(outcome.subarray(0, table.rows)).missing > 0
    ? filterRows(table, (i) => !Number.isNaN(outcome[i]))
    : table;
}

/** Sums a table as its blocks would be summed, so that no column is copied whole. */
function bySlices<Sums>(table: Table, sum: (rows: Table, from: number) => Sums): Sums {
  if (table.rows <= BLOCK_ROWS) return sum(table, 0);
  const parts: Sums[] = [];
  forEachSlice(table, (slice, from) => parts.push(sum(slice, from)), BLOCK_ROWS);
  return parts.reduce(addSums);
}

function sumGridsOfCensus({ table, outcome }: Census, grids: Grid[], reading: RowReading) {
  return bySlices(table, (slice, from) =>
    sumGrids(rowsUsed({ table: slice, outcome: outcome.subarray(from) }), grids, reading),
  );
}

function outcomeKind(
  { spec, outcome }: Subject,
  { status, exit, logTime, counts }: RowReading,
): Description['outcome'] {
  if (!status) return undefined;
  if ((outcome || counts) && !exit && !logTime) return 'binary';
  return scaleOf(spec, outcome).ratio ? 'events' : 'measurement';
}

/** Counts a fit's people by level, and compares its complete rows with the rest. `inBlocks`: by a pass over the frame. */
export function describeRows(subject: Subject, passes: Passes, inBlocks: boolean): Description {
  const { census, frame } = subject;
  const { coding, selection, subtypes } = census;
  const reading = readingOf(subject);
  const grids = gridsOf(coding);
  const comparison = comparisonOf(subject);
  const { compared, counted = sumGridsOfCensus(census.whole(), grids, reading) } =
    inBlocks || selection
      ? passes.sum(describePass, frame.blocks, {
          ...{ legend: frame.legend, reading, comparison },
          counting: selection && { selection, grids },
        })
      : { compared: bySlices(frame.whole(), (rows) => sumComparison(rows, comparison, reading)), counted: undefined };
  return {
    levels: Object.fromEntries(coding.levels),
    outcome: outcomeKind(subject, reading),
    ...countsOf(grids, counted),
    completeness: completenessOf(comparison, compared),
    traits: subtypes && !inBlocks ? traitPatterns(frame.whole(), subtypes.traits, reading) : undefined,
  };
}
