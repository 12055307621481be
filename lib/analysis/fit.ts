import { levelOf } from '../data/factor.ts';
import type { Warning } from '../data/ledger.ts';
import { type Engine, inMemory } from '../engine/pass.ts';
import { referenceLevels } from '../formula/model-matrix.ts';
import { reviewFormula } from '../formula/record.ts';
import { eventOf } from '../formula/response.ts';
import type { Job } from '../job/job.ts';
import type { Result } from '../job/result.ts';
import { requireStatedFormula } from '../job/share.ts';
import { type Heap, inHeap } from '../kernels/heap.ts';
import { type CountedCensus, countCensus } from '../models/census.ts';
import { type ModelSpec, modelOf } from '../models/index.ts';
import type { Fit } from '../models/model.ts';
import { poseQuestions, type Questions } from '../questions/index.ts';
import { subjectOf } from '../questions/subject.ts';
import type { ScanPlan } from '../scan/setup.ts';
import { planSharing, type Sharing } from '../sharing/build-summary.ts';
import { type Screening, screenDesign } from '../sharing/disclosure.ts';
import { describeRows } from './describe/index.ts';
import { labelsOf } from './describe/labels.ts';
import type { Plan } from './plan-shape.ts';
import type { Reading, Request } from './request.ts';
import { requireTrueEvents } from './status-coding.ts';
import { judgeThinness, type Thinness } from './thin-data.ts';
import { checkVarianceChoice } from './variance.ts';

/** What the merge needs of a fit. It is small, and plain data. */
export interface Fitted
  extends Pick<
      Fit<ModelSpec>,
      | 'spec'
      | 'terms'
      | 'estimate'
      | 'sandwich'
      | 'modelVariance'
      | 'smallStrata'
      | 'df'
      | 'profiles'
      | 'iterations'
      | 'notes'
    >,
    Thinness {
  /** Its replicates go together, and threads share their passes: its rows are not all in memory, or its sums are bulky. */
  together: boolean;
  subset?: string;
  variance: Job['variance'];
  confidence: number;
  outcome: Result['outcome'];
  references: Result['references'];
  bases?: Result['bases'];
  questions?: Questions;
  bootstrap: Job['bootstrap'];
  rows: Result['rows'];
  labels?: Result['labels'];
  description?: Result['description'];
  warnings: Warning[];
  /** Present if a summary was asked for and may leave. */
  sharing?: Sharing;
  seconds: Record<string, number>;
  /** At the top of a job with groups or analyses: those. */
  plan?: Plan<Fitted>;
}

/** A fit with the design that its shards work from. */
export interface Analysis {
  fitted: Fitted;
  state: unknown;
  /** If the job has a scan. */
  scan?: ScanPlan;
  /** The same for each further fit of the plan, in the order of `membersOf`. */
  memberStates?: unknown[];
}

/** Checks the rows and builds the design: all that comes between reading and fitting. */
export function prepareFit(request: Request, input: Reading, engine: Engine, heap: Heap) {
  const { job, summaries, afford } = request;
  const started = performance.now();
  const model = modelOf(job.model.type);
  const { frame, available, ledger } = input;
  const { missing } = frame;
  const outside = model.inBlocks ? 0 : 8 * frame.rows * frame.legend.size;
  heap.guard = afford && ((bytes) => afford(bytes + outside));
  let screening: Screening | undefined;
  let census: CountedCensus | undefined;
  const { terms, used, fit, coded } = inHeap(heap, () =>
    model.prepare(job.model, {
      ...{ frame, available, summaries, ledger },
      table: model.inBlocks ? frame.header : frame.whole(),
      passes: engine,
      notices: request.notices ?? [],
      factors: new Map(Object.entries(job.factors ?? {}).map(([name, levels]) => [name, levels.map(levelOf)])),
      confidence: job.confidence,
      skewed: job.bootstrap?.interval === 'bca',
      scanned: job.scan !== undefined,
      afford: (bytes, what) => afford?.(bytes, what),
      examine(given) {
        census = 'counted' in given ? given : countCensus(given);
        screening = job.share && screenDesign(census.whole(), job.share);
      },
    }),
  );
  const meaning = census ? { coding: census.coding } : coded;
  const formula = model.columns && meaning?.coding.formula;
  if (formula && job.share) requireStatedFormula(formula);
  const outcome = formula && eventOf(formula, ledger);
  if (census) requireTrueEvents(census, outcome?.event, frame, engine);
  const reading = {
    questions: meaning && poseQuestions(subjectOf(meaning, terms, frame, engine), job.contrasts, ledger),
    bases: formula && reviewFormula(formula, frame, ledger),
    labels: labelsOf(job, input),
    outcome,
    references: census && referenceLevels(census.coding),
    ...(census ? judgeThinness(census, terms, ledger) : { thin: false, fragile: false }),
  };
  const describe = (factors: Fit['factors']): Result['description'] =>
    census
      ? describeRows({ spec: job.model, census, outcome: reading.outcome, frame }, engine, model.inBlocks ?? false)
      : { levels: Object.fromEntries(factors) };
  const rows = () => ({
    read: input.rows,
    used,
    dropped: Object.fromEntries(ledger.dropped),
    missing,
    counts: Object.fromEntries(ledger.counts),
  });
  return { job, terms, fit, census, screening, reading, ledger, rows, describe, started, readSeconds: input.seconds };
}

export type PreparedFit = ReturnType<typeof prepareFit>;

export function makeFit(prepared: PreparedFit, heap: Heap): Analysis {
  const { job, fit: run, screening, reading, ledger, rows, started } = prepared;
  const fit = inHeap(heap, run);
  const { spec, terms, estimate, sandwich, modelVariance, smallStrata, df, profiles, iterations, notes, state } = fit;
  checkVarianceChoice(job, fit, ledger);
  const sharing = planSharing(job, fit, screening, ledger);
  const fitted: Fitted = {
    ...{ spec, terms, estimate, sandwich, modelVariance, smallStrata, df, profiles, iterations, notes },
    ...reading,
    together: fit.bulky === true || !inMemory(fit.blocks ?? []),
    subset: job.subset,
    variance: job.variance,
    confidence: job.confidence,
    bootstrap: job.bootstrap,
    rows: rows(),
    description: prepared.describe(fit.factors),
    warnings: ledger.warnings,
    sharing,
    seconds: { read: prepared.readSeconds, fit: (performance.now() - started) / 1000 },
  };
  return { fitted, state };
}
