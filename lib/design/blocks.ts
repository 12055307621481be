import { asFactor } from '../data/factor.ts';
import type { RowBlock } from '../data/frame.ts';
import { scan, type Table } from '../data/table.ts';
import { definePass, type Stored } from '../engine/pass.ts';
import { addSums, type Extents, emptyExtents, type GroupSums, groupSums } from '../engine/sums.ts';
import { evaluate, numbers } from '../formula/evaluate.ts';
import { type Coding, levelCodes, variablesOf } from '../formula/model-matrix.ts';
import type { Expression } from '../formula/syntax.ts';
import { summarise, sumOf } from '../kernels/summary.ts';
import { dot, total } from '../math/linear.ts';
import { type CellTallies, type Crossing, capTallies, tallyCells } from './cells.ts';
import { type BlockRiskSets, blockRiskSets, type EventTimes } from './event-times.ts';
import { type LocalGroups, localGroups, ranksAmong } from './groups.ts';
import { frequencyColumn, type Selection, selectedRows } from './selection.ts';
import { groupValues } from './survey.ts';
import type { DesignBlock, Expansion } from './tiles.ts';
import { tallyWeights, type WeightTally } from './weights.ts';

/** All that was learnt from the rows, and that turns any of them into the design's. It is plain data. */
export interface Recipe {
  selection: Selection;
  coding: Coding;
  /** The outcome or the status, and the name of its value that is the event, unless it is a count or a measurement. */
  status: Expression;
  event?: string;
  /** The outcome is a measurement, so no row is more a case than another. */
  measured?: boolean;
  /** The distinct values of the cluster column. */
  clusters?: Float64Array;
  /** For a model of follow-up. */
  eventTimes?: EventTimes;
  crossings: Crossing[];
}

export interface SurvivalBlock extends DesignBlock {
  riskSets: BlockRiskSets;
}

/** The sums and ranges of some columns. */
export interface Spread {
  sums: Float64Array;
  range: Extents;
}

/** The design's blocks, and what was counted in making them. */
export interface Coded {
  blocks: Stored<DesignBlock>[];
  weights: WeightTally;
  cells: CellTallies;
  clusterSizes?: GroupSums;
  /** Of the variables that are numbers, by their places. */
  numbers: Spread;
  /** Of the weighted outcome, and of the offset. */
  totals: { y: number; offset: number };
  /** The outcome's range, and the number of rows where it is not whole. */
  outcomes: { range: Extents; fractions: number };
}

/** 1 for each row with the event, or else the outcome's own values. */
export function eventsOf(table: Table, { status, event }: Pick<Recipe, 'status' | 'event'>): Float64Array {
  if (event === undefined) return numbers(status, table);
  const value = evaluate(status, table);
  if (value.kind !== 'factor' && (event === '1' || event === 'TRUE')) return value.values;
  const { codes, levels } = asFactor(value);
  const code = levels.indexOf(event);
  const y = new Float64Array(codes.length);
  for (let i = 0; i < y.length; i++) y[i] = Number(codes[i] === code);
  return y;
}

function offsetOf({ formula }: Coding, table: Table): Float64Array | undefined {
  const [first, ...rest] = formula.offsets.map((offset) => numbers(offset, table));
  return rest.reduce((sum, values) => sum.map((value, i) => value + values[i]), first);
}

function describeOutcomes(y: Float64Array, { event }: Recipe): Coded['outcomes'] {
  const { least, greatest } = event === undefined ? scan(y) : { least: 0, greatest: 1 };
  return {
    range: { ...emptyExtents(1), least: Float64Array.of(least), greatest: Float64Array.of(greatest) },
    fractions: event === undefined ? y.reduce((count, value) => count + Number(value % 1 !== 0), 0) : 0,
  };
}

function spreadOf(variables: DesignBlock['variables']): Spread {
  const spread = { sums: new Float64Array(variables.length), range: emptyExtents(variables.length) };
  for (const [k, values] of variables.entries()) {
    if (!(values instanceof Float64Array)) continue;
    const summary = summarise(values);
    spread.sums[k] = sumOf(values, summary);
    spread.range.least[k] = summary.least;
    spread.range.greatest[k] = summary.greatest;
  }
  return spread;
}

function weightedTotal(y: Float64Array, weights?: Float64Array, frequency?: Float64Array): number {
  const counted = frequency ? y.map((value, i) => value * frequency[i]) : y;
  return weights ? dot(counted, weights) : sumOf(counted);
}

function sizesOf({ keys, index }: LocalGroups, count: number): GroupSums {
  const sizes = groupSums(count, 1, keys);
  for (let i = 0; i < index.length; i++) sizes.parts[0].values[index[i]]++;
  return sizes;
}

export const codingPass = definePass(
  'code',
  (rows: RowBlock, { recipe, alone }: { recipe: Recipe; alone: boolean }, { keep }): Coded => {
    const { selection, coding, clusters, eventTimes } = recipe;
    const table = selectedRows(rows, selection);
    const role = (name?: string) => (name === undefined ? undefined : numbers({ kind: 'name', name }, table));
    const [y, weights, frequency] = [
      eventsOf(table, recipe),
      role(selection.weights),
      role(frequencyColumn(selection)),
    ];
    const ofCluster =
      clusters && ranksAmong(clusters, groupValues({ kind: 'name', name: selection.cluster as string }, table));
    const cluster = clusters && ofCluster && localGroups(ofCluster, clusters.length);
    const variables = variablesOf(coding.formula).map((variable) => {
      const levels = coding.levels.get(variable.label);
      return levels ? levelCodes(variable, levels, table) : numbers(variable.expression, table);
    });
    const block: DesignBlock = {
      ...{ rows: table.rows, first: rows.first, variables, y, weights, frequency, cluster },
      offset: offsetOf(coding, table),
      ...(eventTimes && blockRiskSets(table, y, eventTimes)),
    };
    const strata =
      alone && block.stratum ? { codes: block.stratum.index, count: block.stratum.keys.length } : undefined;
    const outcome = recipe.measured ? new Float64Array(y.length).fill(1) : y;
    return {
      blocks: table.rows > 0 ? [keep(block)] : [],
      weights: tallyWeights(outcome, weights, frequency),
      numbers: spreadOf(variables),
      outcomes: describeOutcomes(y, recipe),
      totals: { y: weightedTotal(y, weights, frequency), offset: block.offset ? total(block.offset) : 0 },
      cells: tallyCells(recipe.crossings, { table, outcome, weights, frequency, clusters: ofCluster, strata }),
      clusterSizes: clusters && cluster && sizesOf(cluster, clusters.length),
    };
  },
  (coded, part) => {
    capTallies(addSums(coded, part).cells);
    return coded;
  },
);

/** The design's columns as given, from a block's variables. */
export function expansionOf({ formula, columns, levels }: Coding): Expansion {
  const labels = variablesOf(formula).map(({ label }) => label);
  return {
    columns: columns.map(({ parts }) =>
      parts.map(({ variable: { label }, level }) => ({
        variable: labels.indexOf(label),
        level: level === undefined ? undefined : levels.get(label)?.indexOf(level),
      })),
    ),
    rotations: [],
  };
}
