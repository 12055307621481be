import { levelName, sortByGroup } from '../../data/factor.ts';
import { copyPass, type Frame } from '../../data/frame.ts';
import type { Ledger } from '../../data/ledger.ts';
import { type Column, type Table, takeRows } from '../../data/table.ts';
import type { Stratification } from '../../design/event-times.ts';
import { type FollowUp, followUpOf, NOT_FOLLOWED, warnOfUnfollowed } from '../../design/follow-up.ts';
import { distinctSorted, ranksAmong } from '../../design/groups.ts';
import { type Selection, selectRows } from '../../design/selection.ts';
import { survey } from '../../design/survey.ts';
import { InputError, quote, quoteAll } from '../../errors.ts';
import { evaluate, numbers } from '../../formula/evaluate.ts';
import { expressionsOf, type Formula } from '../../formula/formula.ts';
import { learn } from '../../formula/learn.ts';
import { needsOf } from '../../formula/missing.ts';
import { indicator, oneOutcome, statusIndicator, survivalParts } from '../../formula/response.ts';
import { columnNamed, columnsIn, deparse, type Expression } from '../../formula/syntax.ts';
import { rowsOfFrame } from '../../formula/tallies.ts';
import { total } from '../../math/linear.ts';
import { type Census, countCensus } from '../census.ts';
import { named } from '../common/schema.ts';
import type { Inputs } from '../model.ts';
import { type Cells, cellsOf, type Labeller } from './cells.ts';
import {
  CELL,
  cohortFrame,
  type Indicator,
  joinSample,
  knownTimesPass,
  numbersIn,
  type Placed,
  type Placement,
  placingPass,
} from './cohort.ts';
import { checkDerivedOutcome, checkImpliedSample, warnIfAllSelected } from './design-checks.ts';
import type { Cohort } from './resample.ts';
import { hasCohort, roleColumns, type Sampling } from './spec.ts';

export interface SampleRequest {
  sampling: Sampling;
  frequency?: string;
  /** Its outcome, or the status in its Surv(), divides each stratum into two cells. */
  formula: Formula;
  survival?: boolean;
  /** Models of the whole cohort. A row that lacks what one needs is left out. */
  ofEveryone?: Formula[];
  /** Models of the sample. A selected row that lacks what one needs counts as not selected. */
  measured?: Formula[];
  /** Any others that will be fitted to the sample. */
  others?: Formula[];
}

/** The sampled rows, in memory and sorted by cell, and what they were drawn from. */
export interface Sample {
  table: Table;
  y: Float64Array;
  /** How many people each row stands for. */
  count: Float64Array;
  cells: Cells;
  label: Labeller;
  followUp?: FollowUp;
  /** How many of the file's rows could be placed in a cell. */
  used: number;
  /** Where the file holds the whole cohort: its rows for models, and for resampling. */
  frame?: Frame;
  cohort?: Cohort;
  /** Tells the analysis whom the fit rests on. It returns them, counted. */
  examine(census: Census): ReturnType<typeof countCensus>;
}

/** An indicator that marks some rows and is blank on the rest would lose exactly the rows that it is there to count. */
export function refuseBlankForNo(hasBlanks: boolean, values: Float64Array, name: string): void {
  if (hasBlanks && !values.includes(0)) {
    throw new InputError(
      'blank-indicator',
      `${quote(name)} is 1 or missing, and never 0.`,
      'Write 0 for "no". A missing value means unknown.',
    );
  }
}

function indicatorOf(status: Expression, ledger: Ledger): Indicator {
  return { status, event: ledger.outcomes.get(deparse(status))?.event as string };
}

/** How the column `name` marks the sample, from its distinct values or codes. */
function readSelected(name: string, values: Float64Array, { header, missing }: Frame, ledger: Ledger): Indicator {
  const column = header.column(name);
  const specimen: Column =
    column.kind === 'factor' ? { ...column, codes: Int32Array.from(values) } : { ...column, values };
  refuseBlankForNo(missing[name] > 0, indicator(specimen, name, ledger), name);
  return indicatorOf(columnNamed(name), ledger);
}

function learnPlacement({ passes, frame, ledger }: Inputs, request: SampleRequest): Placement {
  const { sampling, frequency, formula, ofEveryone = [], measured = [], others = [] } = request;
  learn([formula, ...ofEveryone, ...measured, ...others].flatMap(expressionsOf), rowsOfFrame(passes, frame));
  const times = request.survival ? survivalParts(formula) : undefined;
  const status = times?.status ?? (formula.response as Expression);
  const needs = [needsOf([status]), ...ofEveryone.map((own) => own.needs)];
  const complete = [...needs.flatMap(({ columns }) => columns), ...sampling.strata, ...roleColumns(request)];
  const selection: Selection = {
    legend: frame.legend,
    complete,
    known: needs.flatMap(({ terms }) => terms),
    frequency,
  };
  for (const term of [...needs, ...measured.map((own) => own.needs)].flatMap(({ terms }) => terms))
    evaluate(term, frame.header);
  for (const measure of [...named(frequency).map(columnNamed), times?.entry, times?.exit])
    if (measure) numbers(measure, frame.header);

  const groupings = [...sampling.strata, ...named(sampling.selected)].map(columnNamed);
  const seen = survey(passes, frame, { formula: { ...formula, terms: [] }, selection, status, groupings }, ledger);
  const selected =
    sampling.selected === undefined
      ? undefined
      : readSelected(sampling.selected, seen.groups[sampling.strata.length], frame, ledger);
  const events = (times ? statusIndicator : indicator)(seen.status, deparse(status), ledger);
  if (times && !events.includes(1)) throw oneOutcome(formula, 'event');
  return {
    ...{ selection, selected },
    measured: measured.map((own) => own.needs),
    followUp:
      times && followUpOf(formula, passes.sum(knownTimesPass, frame.blocks, { selection, exit: times.exit }), ledger),
    outcome: indicatorOf(status, ledger),
    strata: sampling.strata.map((_, k) => ({ expression: groupings[k], values: seen.groups[k] })),
    kept: hasCohort(sampling)
      ? [...new Set([...columnsIn(status), ...ofEveryone.flatMap(({ columns }) => columns), ...named(frequency)])]
      : undefined,
  };
}

/** Such as `site = a, stage = 2`, from a stratum's number. */
function stratumLabel(number: number, strata: Stratification, header: Table): string {
  let rest = number;
  const labels = strata.toReversed().map(({ expression, values }) => {
    const [name] = columnsIn(expression);
    const [column, value] = [header.column(name), values[rest % values.length]];
    rest = Math.floor(rest / values.length);
    return `${name} = ${column.kind === 'factor' ? column.levels[value] : levelName(column.kind, value)}`;
  });
  return labels.reverse().join(', ');
}

function gatherSample({ passes, frame, afford }: Inputs, { sample, sampledRows }: Placed, request: SampleRequest) {
  if (sampledRows === 0) {
    const { sampling } = request;
    const measured = [...new Set(request.measured?.flatMap(({ covariates }) => covariates))];
    const marked = sampling.selected === undefined ? '' : ` marked by ${quote(sampling.selected)}`;
    throw new InputError(
      'empty-cell',
      `The sample is empty: there is no row${marked}${measured.length > 0 ? ` with all of ${quoteAll(measured)}` : ''}.`,
      'Check those columns and the "missing" key with `lacuna inspect`.',
    );
  }
  afford(3 * 8 * sampledRows * frame.legend.size, 'the sampled rows');
  return joinSample(frame, passes.sum(copyPass, sample, undefined), sampledRows);
}

/** Counts the cells, and gathers the sample. A selected row that lacks a measurement counts as not selected. */
export function readSampledRows(inputs: Inputs, request: SampleRequest): Sample {
  const { passes, frame, ledger } = inputs;
  const { sampling, frequency } = request;
  const placement = learnPlacement(inputs, request);
  const { selection, strata, kept, followUp } = placement;
  const placed = passes.sum(placingPass, frame.blocks, placement);
  ledger.recordDropped(NOT_FOLLOWED, placed.unfollowed, placed.rows + placed.unfollowed);
  warnOfUnfollowed(placed.unfollowed, ledger);

  // Both cells of each stratum that has anyone.
  const present = distinctSorted(Float64Array.from(placed.cells.keys(), (key) => Math.floor(key / 2)));
  const keys = Float64Array.from({ length: 2 * present.length }, (_, cell) => 2 * present[cell >> 1] + (cell % 2));
  const sides = request.survival ? ['non-cases', 'cases'] : ['controls', 'cases'];
  const label: Labeller = (cell) =>
    sides[cell % 2] + (strata.length > 0 ? ` with ${stratumLabel(present[cell >> 1], strata, frame.header)}` : '');

  const unsorted = gatherSample(inputs, placed, request);
  const { order, starts } = sortByGroup(ranksAmong(keys, numbersIn(unsorted, CELL)), keys.length);
  const table = takeRows(unsorted, order);
  const tallies = Array.from(keys, (key) => placed.cells.get(key) ?? new Float64Array(4));
  const cohort = kept && cohortFrame(frame, kept, placed);
  if (cohort) checkDerivedOutcome(inputs, { cohort, cells: keys.length }, placement.outcome.status, sampling);
  if (sampling.model !== undefined && sampling.selected === undefined) checkImpliedSample(inputs, request.formula);
  const cells = cellsOf({ table, starts, tallies, label }, sampling, ledger);
  if (cohort && total(cells.sampled) === total(cells.population))
    warnIfAllSelected(selection.complete, sampling, ledger);
  return {
    ...{ table, label, followUp },
    y: numbersIn(table, CELL).map((key) => key % 2),
    count: frequency === undefined ? new Float64Array(table.rows).fill(1) : numbersIn(table, frequency),
    cells,
    used: placed.rows,
    frame: cohort,
    cohort: cohort && { blocks: cohort.blocks, legend: cohort.legend, frequency, keys, order },
    examine(census) {
      const counted = countCensus(census);
      const everyone = () => {
        const all = selectRows(frame.whole(), selection).table;
        return { table: all, frequency: frequency === undefined ? undefined : numbersIn(all, frequency) };
      };
      inputs.examine({ ...counted, whole: () => ({ ...census, cohort: everyone }) });
      return counted;
    },
  };
}
