import { asFactor, type Groups, levelName, onLevels } from '../data/factor.ts';
import { gather, rowMap, type Table, takeRows } from '../data/table.ts';
import { addSums } from '../engine/sums.ts';
import { evaluate, numbers } from '../formula/evaluate.ts';
import type { Variable } from '../formula/formula.ts';
import type { Coding } from '../formula/model-matrix.ts';
import { countOnes } from './weights.ts';

// How many independent units each level, each side of a two-valued column and each cell of an interaction rests on.

/** One way to divide the rows: by a factor's levels, or by whether a number has its commonest value. */
type Division = { variable: Variable; levels: string[] } | { variable: Variable; mode: number };

/** The cells of one term, or of everyone. It is plain data. */
export interface Crossing {
  term?: string;
  divisions: Division[];
  /** How many of the divisions, at the end, are by a subtype model's traits. */
  traits: number;
  /** The term has nothing but these cells, so a stratum within one of them says nothing of it. */
  whole: boolean;
}

/** Some people: their number, and the sum of their weights and of the squares, or else each cluster's sum. */
interface Tally {
  people: number;
  events: number;
  sum: number;
  squares: number;
  clusters: Map<number, number>;
  /** There are too many clusters to list. */
  ample: boolean;
}

/** For each crossing, the tally of cell c's controls at 2c and of its cases at 2c + 1. */
export type CellTallies = Map<number, Map<number, Tally>>;

export interface CellRows {
  table: Table;
  /** 1 for a case, or else its count of events, 0 for a control, and NaN for a row that does not count. */
  outcome: Float64Array;
  weights?: Float64Array;
  frequency?: Float64Array;
  clusters?: Int32Array;
  /** Given only with all the rows, since a stratum may have rows in any block. */
  strata?: Pick<Groups, 'codes' | 'count'>;
}

const AMPLE = 1000;

/** A number's commonest value, if about half the rows have it, as with an exposure that is rare or has two values. */
function modeOf(glimpse: number[]): number | undefined {
  const sorted = Float64Array.from(glimpse).sort();
  const mode = sorted[sorted.length >> 1];
  return sorted.lastIndexOf(mode) - sorted.indexOf(mode) + 1 >= 0.4 * sorted.length ? mode : undefined;
}

/** `contrasts` has, for each term, the traits of each of its contrasts. */
export function crossingsOf(
  coding: Coding,
  glimpseOf: (variable: Variable) => number[],
  contrasts: Division[][][] = [],
): Crossing[] {
  const ofTerms = coding.formula.terms.flatMap(({ label: term, variables }, t) => {
    const divisions = variables.flatMap((variable): Division[] => {
      const levels = coding.levels.get(variable.label);
      if (levels) return [{ variable, levels }];
      if (variable.components) return [];
      const mode = modeOf(glimpseOf(variable));
      return mode === undefined ? [] : [{ variable, mode }];
    });
    return [
      ...(divisions.length > 0 ? [{ term, divisions, traits: 0, whole: divisions.length === variables.length }] : []),
      ...(contrasts[t] ?? []).map((traits) => ({
        term,
        divisions: [...divisions, ...traits],
        traits: traits.length,
        whole: false,
      })),
    ];
  });
  return [{ divisions: [], traits: 0, whole: false }, ...ofTerms];
}

const widthOf = (division: Division) => ('levels' in division ? division.levels.length : 2);

const sidesOf = ({ divisions }: Crossing) => divisions.reduce((product, own) => product * widthOf(own), 2);

function divideByLevel(cells: Int32Array, codes: Int32Array, width: number): void {
  for (let i = 0; i < cells.length; i++) cells[i] = (cells[i] | codes[i]) < 0 ? -1 : cells[i] * width + codes[i];
}

function divideByMode(cells: Int32Array, values: Float64Array, mode: number): void {
  for (let i = 0; i < cells.length; i++)
    cells[i] = cells[i] < 0 || Number.isNaN(values[i]) ? -1 : 2 * cells[i] + Number(values[i] !== mode);
}

/** Each row's cell, or −1. The last division varies fastest. */
function cellsOf({ divisions }: Crossing, table: Table): Int32Array {
  const cells = new Int32Array(table.rows);
  for (const division of divisions) {
    const { expression } = division.variable;
    if ('levels' in division)
      divideByLevel(cells, onLevels(asFactor(evaluate(expression, table)), division.levels).codes, widthOf(division));
    else divideByMode(cells, numbers(expression, table), division.mode);
  }
  return cells;
}

/** Takes out the rows of the strata that lie within one cell. */
function keepDiscordant(
  cells: Int32Array,
  outcome: Float64Array,
  { codes, count }: Pick<Groups, 'codes' | 'count'>,
): void {
  const first = new Int32Array(count).fill(-1);
  const discordant = new Uint8Array(count);
  for (let i = 0; i < cells.length; i++) {
    if (cells[i] < 0 || Number.isNaN(outcome[i])) continue;
    if (first[codes[i]] < 0) first[codes[i]] = cells[i];
    else if (first[codes[i]] !== cells[i]) discordant[codes[i]] = 1;
  }
  for (let i = 0; i < cells.length; i++) if (!discordant[codes[i]]) cells[i] = -1;
}

/** For each side, its rows and then their events. */
function countSides(cells: Int32Array, outcome: Float64Array, sides: number): Float64Array {
  const counts = new Float64Array(2 * sides);
  for (let i = 0; i < cells.length; i++) {
    const y = outcome[i];
    if (cells[i] < 0 || Number.isNaN(y)) continue;
    // Whether a row is a case cannot be predicted, so this takes no branch on it.
    const whole = Math.ceil(y) | 0;
    const side = 2 * cells[i] + ((whole | -whole) >>> 31);
    counts[2 * side]++;
    counts[2 * side + 1] += y;
  }
  return counts;
}

/** The crossing of everyone, where each row is one control or one case. */
function everyone(controls: number, cases: number): Map<number, Tally> {
  const tallyOf = (people: number, side: number): Tally => ({
    people,
    events: side * people,
    sum: people,
    squares: people,
    clusters: new Map(),
    ample: false,
  });
  return new Map([controls, cases].flatMap((people, side) => (people > 0 ? [[side, tallyOf(people, side)]] : [])));
}

function tallyCrossing(
  crossing: Crossing,
  { table, outcome, weights, frequency, clusters, strata }: CellRows,
): Map<number, Tally> {
  const cases = crossing.divisions.length > 0 || weights || frequency || clusters ? undefined : countOnes(outcome);
  if (cases !== undefined) return everyone(outcome.length - cases, cases);
  const cells = cellsOf(crossing, table);
  if (strata && crossing.whole) keepDiscordant(cells, outcome, strata);
  const sides = sidesOf(crossing);
  const [people, events, sum, squares] = [0, 1, 2, 3].map(() => new Float64Array(sides));
  const byCluster: Map<number, number>[] = [];
  const plain = !(weights || frequency || clusters) && countSides(cells, outcome, sides);
  for (let side = 0; plain && side < sides; side++) {
    people[side] = sum[side] = squares[side] = plain[2 * side];
    events[side] = plain[2 * side + 1];
  }
  for (let i = 0; !plain && i < cells.length; i++) {
    if (cells[i] < 0 || Number.isNaN(outcome[i])) continue;
    const side = 2 * cells[i] + Number(outcome[i] !== 0);
    const count = frequency ? frequency[i] : 1;
    const weight = weights ? weights[i] : 1;
    people[side] += count;
    events[side] += count * outcome[i];
    sum[side] += count * weight;
    squares[side] += count * weight * weight;
    if (!clusters) continue;
    byCluster[side] ??= new Map();
    const own = byCluster[side];
    if (own.size <= AMPLE) own.set(clusters[i], (own.get(clusters[i]) ?? 0) + count * weight);
  }
  const tallyOf = (side: number) =>
    capped({
      people: people[side],
      events: events[side],
      sum: sum[side],
      squares: squares[side],
      clusters: byCluster[side] ?? new Map(),
      ample: false,
    });
  return new Map([...people.keys()].flatMap((side) => (people[side] > 0 ? [[side, tallyOf(side)]] : [])));
}

function capped(tally: Tally): Tally {
  tally.ample ||= tally.clusters.size > AMPLE;
  if (tally.ample) tally.clusters.clear();
  return tally;
}

/** The sizes of the samples that are tried before all the rows. */
const SAMPLES = [1024, 8192];
/** No rule about thin data tells this many people from more. */
const PLENTY = 40;

/** Rows spread evenly, where there are many and each is a unit of its own. */
function sampleOf(
  { table, outcome, weights, frequency, clusters, strata }: CellRows,
  size: number,
): CellRows | undefined {
  if (table.rows <= 4 * size || weights || clusters || strata) return undefined;
  // An odd step does not fall in with rows that alternate.
  const step = (Math.floor(table.rows / size) - 1) | 1;
  const rows = rowMap(Math.ceil(table.rows / step), (k) => k * step);
  return {
    table: { ...takeRows(table, rows), isSlice: true },
    outcome: gather(outcome, rows),
    frequency: frequency && gather(frequency, rows),
  };
}

/** A sample's tallies, if those already show that every cell has plenty of cases and of controls. A trait's need no controls. */
function plentyIn(sample: CellRows, crossing: Crossing): Map<number, Tally> | undefined {
  const tallies = tallyCrossing(crossing, sample);
  const [first, step] = crossing.traits > 0 ? [1, 2] : [0, 1];
  for (let side = first; side < sidesOf(crossing); side += step)
    if ((tallies.get(side)?.people ?? 0) < PLENTY) return undefined;
  return tallies;
}

/** A count above 40 may be too low, except in the crossing of everyone. */
export function tallyCells(crossings: Crossing[], rows: CellRows): CellTallies {
  const samples: (CellRows | undefined)[] = [];
  const tally = (crossing: Crossing) => {
    for (const [k, size] of crossing.divisions.length > 0 ? SAMPLES.entries() : []) {
      samples[k] ??= sampleOf(rows, size);
      const found = samples[k] && plentyIn(samples[k], crossing);
      if (found) return found;
    }
    return tallyCrossing(crossing, rows);
  };
  // Continuous terms all have the same cells by trait.
  const done = new Map<string, Map<number, Tally>>();
  return new Map(
    crossings.map((crossing, k) => {
      const key = JSON.stringify([crossing.whole, crossing.divisions.map(({ variable }) => variable.label)]);
      const own = done.has(key) ? structuredClone(done.get(key) as Map<number, Tally>) : tally(crossing);
      done.set(key, own);
      return [k, own];
    }),
  );
}

/** Keeps tallies small as blocks are added to them. */
export function capTallies(tallies: CellTallies): void {
  for (const sides of tallies.values()) for (const tally of sides.values()) capped(tally);
}

/** How many independent units some people are. */
export interface Support {
  /** People, or clusters. */
  units: number;
  /** Kish's (Σ w)² / Σ w² over those units: what they are worth in units of equal weight. */
  effective: number;
  events: number;
}

export interface Cell {
  /** Such as `stage = 4`. It is empty for everyone. */
  label: string;
  /** The design's columns that rest on it. */
  columns: string[];
  /** For each trait that it is crossed with, its level's name in a contrast. A reference level has none. */
  traits: { name: string; contrast?: string }[];
  cases: Support;
  controls: Support;
  all: Support;
}

function supportOf(tally?: Tally): Support {
  if (!tally) return { units: 0, effective: 0, events: 0 };
  const { people, events, sum, squares, clusters, ample } = tally;
  if (ample) return { units: AMPLE, effective: AMPLE, events };
  if (clusters.size === 0) return { units: people, effective: sum ** 2 / squares, events };
  return {
    units: clusters.size,
    events,
    effective: sum ** 2 / [...clusters.values()].reduce((all, own) => all + own * own, 0),
  };
}

function describeCell({ columns, names }: Coding, { term, divisions, traits }: Crossing, cell: number) {
  const levels = new Map<string, string>();
  const labels: string[] = [];
  let rest = cell;
  for (const division of divisions.toReversed()) {
    const [{ label }, code] = [division.variable, rest % widthOf(division)];
    rest = Math.floor(rest / widthOf(division));
    if ('levels' in division) levels.set(label, division.levels[code]);
    labels.unshift(
      'levels' in division
        ? `${label} = ${division.levels[code]}`
        : `${label} ${code ? '≠' : '='} ${levelName('number', division.mode)}`,
    );
  }
  // A reference cell has no column of its own, and all of its term's rest on it.
  const ofTerm = columns.filter((column) => column.term === term);
  const own = ofTerm.filter(({ parts }) =>
    parts.every(({ variable, level }) => level === undefined || level === levels.get(variable.label)),
  );
  return {
    label: labels.join(', '),
    columns: term === undefined ? names : (own.length > 0 ? own : ofTerm).map(({ name }) => name),
    traits: divisions.slice(divisions.length - traits).map((division) => {
      const { label: name } = division.variable;
      const isReference = 'levels' in division && division.levels[0] === levels.get(name);
      return { name, contrast: isReference ? undefined : name + levels.get(name) };
    }),
  };
}

/** The cells that `isScarce` picks out by their cases and controls. A trait's cells have only cases. */
export function* pickCells(
  coding: Coding,
  crossings: Crossing[],
  tallies: CellTallies,
  isScarce: (cases: Support, controls?: Support) => boolean,
): Iterable<Cell> {
  for (const [k, crossing] of crossings.entries()) {
    const sides = tallies.get(k) as Map<number, Tally>;
    for (const cell of [...new Set([...sides.keys()].map((side) => side >> 1))].sort((a, b) => a - b)) {
      const [ofControls, ofCases] = [sides.get(2 * cell), sides.get(2 * cell + 1)];
      const [cases, controls] = [supportOf(ofCases), supportOf(ofControls)];
      if (crossing.traits > 0 ? !(ofCases && isScarce(cases)) : !isScarce(cases, controls)) continue;
      const all = supportOf(addSums(structuredClone(ofCases), structuredClone(ofControls)));
      yield { ...describeCell(coding, crossing, cell), cases, controls, all };
    }
  }
}
