import { usedLevels } from '../data/factor.ts';
import type { Frame, RowBlock } from '../data/frame.ts';
import type { Ledger } from '../data/ledger.ts';
import type { Column, Table } from '../data/table.ts';
import { definePass, type Passes, type Stored } from '../engine/pass.ts';
import { allGroups } from '../engine/sums.ts';
import { evaluate, numbers } from '../formula/evaluate.ts';
import { expressionsOf, type Formula } from '../formula/formula.ts';
import { learn } from '../formula/learn.ts';
import { type Coding, codeFormula, INTERCEPT } from '../formula/model-matrix.ts';
import { indicator, oneOutcome, statusIndicator, survivalParts } from '../formula/response.ts';
import { deparse, type Expression } from '../formula/syntax.ts';
import { rowsOfFrame } from '../formula/tallies.ts';
import { conditionBlocks, withinStrata } from './block-conditioning.ts';
import { type Coded, codingPass, eventsOf, expansionOf, type Recipe } from './blocks.ts';
import { type CellTallies, crossingsOf } from './cells.ts';
import type { Basis } from './conditioning.ts';
import { countsIn, IS_CASE } from './counts.ts';
import { type EventTimes, eventTimesOf, listEvents, type Stratification } from './event-times.ts';
import { type FollowUp, followUpOf, tallyTimes } from './follow-up.ts';
import type { Population } from './resample.ts';
import { type Roles, type Selection, selectedRows, selectRows } from './selection.ts';
import { survey } from './survey.ts';
import type { DesignBlock, Expansion } from './tiles.ts';
import type { WeightTally } from './weights.ts';

/** A formula's conditioned design, in blocks. It is plain data. */
export interface BlockDesign<Block extends DesignBlock = DesignBlock> {
  blocks: Stored<Block>[];
  rows: number;
  expansion: Expansion;
  basis: Basis;
  population: Population;
  weights: WeightTally;
  /** The weighted mean of the outcome, and the mean offset. */
  means: { y: number; offset: number };
  /** The change in the linear predictor that counts as large: 1 on a log scale, and else the outcome's range. */
  unit: number;
}

/** The rows used, coded and counted, before anything is asked of the design's columns. */
export interface Sample {
  recipe: Recipe;
  rows: number;
  /** The number of the data's rows behind them. A row of counts gives two. */
  used: number;
  weights: WeightTally;
  cells: CellTallies;
  outcomes: Coded['outcomes'];
  /** The number of rows in each cluster. */
  clusterSizes?: Float64Array;
  /** The same rows all at once, with their outcomes. It needs the memory for them. */
  whole(): { table: Table; outcome: Float64Array };
  design(): BlockDesign;
}

export interface SampleRequest extends Roles {
  formula: Formula;
  /** `survival` has no intercept: its baseline hazards absorb it. */
  outcome: 'binary' | 'survival' | 'count' | 'measurement';
}

const timesPass = definePass(
  'times',
  (block: RowBlock, { selection, exit }: { selection: Selection; exit: Expression }) =>
    tallyTimes(numbers(exit, selectedRows(block, selection))),
);

type EventQuestion = Pick<Recipe, 'selection' | 'status' | 'event'> & { strata: Stratification };

const eventsPass = definePass('events', (block: RowBlock, question: EventQuestion) => {
  const { selection, strata } = question;
  const table = selectedRows(block, selection);
  return [listEvents(table, eventsOf(table, question), selection.followUp as FollowUp, strata)];
});

/** Which of the outcome's values is the event. A count or a measurement has one only if it is an indicator. */
function eventOfOutcome(
  formula: Formula,
  outcome: SampleRequest['outcome'],
  status: Expression,
  specimen: Column,
  ledger: Ledger,
): string | undefined {
  const twoValued =
    specimen.kind === 'factor' ? usedLevels(specimen).length <= 2 : specimen.values.every((y) => y === 0 || y === 1);
  if ((outcome === 'count' || outcome === 'measurement') && !twoValued) return undefined;
  const events = (outcome === 'survival' ? statusIndicator : indicator)(specimen, deparse(status), ledger);
  if (!events.includes(1)) throw oneOutcome(formula, outcome === 'binary' ? 'case' : 'event');
  if (outcome === 'binary' && !events.includes(0)) throw oneOutcome(formula, 'control');
  return ledger.outcomes.get(deparse(status))?.event;
}

function learnRecipe(
  passes: Passes,
  frame: Frame,
  { formula, outcome, ...roles }: SampleRequest,
  ledger: Ledger,
): Pick<Sample, 'recipe' | 'rows' | 'used'> {
  const { legend, blocks, header } = frame;
  const named = [roles.weights, roles.frequency, roles.cluster].filter((name) => name !== undefined);
  learn(expressionsOf(formula), rowsOfFrame(passes, frame));
  const { columns, terms: known } = formula.needs;
  const counts = outcome === 'binary' ? countsIn(formula.response) : undefined;
  // A column that the readers found whole need not be searched again in every block.
  const complete = [...columns, ...named].filter((name) => frame.missing[name] !== 0);
  const selection: Selection = { legend, complete, known, counts, ...roles };
  const parts = outcome === 'survival' ? survivalParts(formula) : undefined;
  const measures = [roles.weights, roles.frequency].flatMap((name): Expression[] =>
    name === undefined ? [] : [{ kind: 'name', name }],
  );
  for (const measure of [...measures, ...formula.offsets, parts?.entry, parts?.exit])
    if (measure) numbers(measure, header);
  for (const term of known) evaluate(term, header);
  if (parts)
    selection.followUp = followUpOf(formula, passes.sum(timesPass, blocks, { selection, exit: parts.exit }), ledger);

  const status: Expression = counts
    ? { kind: 'name', name: IS_CASE }
    : (parts?.status ?? (formula.response as Expression));
  const groupings = [
    ...formula.strata,
    ...(roles.cluster === undefined ? [] : [{ kind: 'name' as const, name: roles.cluster }]),
  ];
  const seen = survey(passes, frame, { formula, selection, status, groupings }, ledger);
  const event = eventOfOutcome(formula, outcome, status, seen.status, ledger);

  if (event === undefined) numbers(status, header);

  let eventTimes: EventTimes | undefined;
  if (selection.followUp) {
    const strata = formula.strata.map((expression, k) => ({ expression, values: seen.groups[k] }));
    eventTimes = eventTimesOf(
      passes.sum(eventsPass, blocks, { selection, status, event, strata }),
      selection.followUp,
      strata,
    );
  }
  const coding = codeFormula(formula, seen.levels(), parts !== undefined);
  const crossings = crossingsOf(coding, ({ label }) => seen.glimpses.get(label) as number[]);
  const clusters = roles.cluster === undefined ? undefined : seen.groups.at(-1);
  const measured = outcome === 'measurement';
  return {
    recipe: { selection, coding, status, event, measured, clusters, eventTimes, crossings },
    rows: seen.rows,
    used: seen.used,
  };
}

function interceptOf({ names }: Coding, eventTimes?: EventTimes) {
  return eventTimes ? 'absorbed' : names[0] === INTERCEPT ? 'first' : 'none';
}

/** Learns a formula's recipe from all the rows, and codes them with it. */
export function readSample(passes: Passes, frame: Frame, request: SampleRequest, ledger: Ledger): Sample {
  const { recipe, rows, used } = learnRecipe(passes, frame, request, ledger);
  const { coding, eventTimes, clusters, selection } = recipe;
  const {
    blocks,
    weights,
    cells,
    clusterSizes,
    totals,
    outcomes,
    numbers: spread,
  } = passes.sum(codingPass, frame.blocks, {
    recipe,
    alone: frame.blocks.length === 1,
  });
  return {
    recipe,
    rows,
    used,
    weights,
    cells,
    outcomes,
    clusterSizes: clusterSizes && allGroups(clusterSizes),
    whole() {
      const { table } = selectRows(frame.whole(), selection);
      return { table, outcome: eventsOf(table, recipe) };
    },
    design() {
      const stratified = eventTimes !== undefined && eventTimes.strata.length > 0;
      const plain = expansionOf(coding);
      const given = stratified ? withinStrata(passes, blocks, plain, eventTimes.withEvents.length + 1) : plain;
      const { names, formula } = coding;
      const options = {
        names,
        key: formula.key,
        intercept: interceptOf(coding, eventTimes),
        within: stratified ? 'every stratum' : undefined,
      } as const;
      return {
        ...conditionBlocks(
          passes,
          { blocks, rows, expansion: given, numbers: stratified ? undefined : spread },
          options,
        ),
        ...{ blocks, rows, weights },
        unit: recipe.measured ? outcomes.range.greatest[0] - outcomes.range.least[0] : 1,
        population: { blocks: frame.blocks.length, clusters: clusters?.length },
        means: { y: totals.y / (weights.sum[0] + weights.sum[1]), offset: stratified ? 0 : totals.offset / rows },
      };
    },
  };
}
