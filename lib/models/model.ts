import type { Frame } from '../data/frame.ts';
import type { Ledger } from '../data/ledger.ts';
import type { Table } from '../data/table.ts';
import type { Passes, Stored } from '../engine/pass.ts';
import type { Replicator } from '../inference/bootstrap.ts';
import type { Profile } from '../inference/profile.ts';
import type { Influence, ModelVariance, Sandwich, Units } from '../inference/sandwich.ts';
import type { Rows, Vector } from '../math/linear.ts';
import type { Census, CountedCensus } from './census.ts';
import type { Findings } from './findings.ts';
import type { Scannable } from './scannable.ts';
import type { Notice, Summary } from './summary.ts';

export interface Inputs {
  /** The columns that `Model.columns` asked for: in blocks for a model that works `inBlocks`, and else whole. */
  frame: Frame;
  table: Table;
  passes: Passes;
  confidence: number;
  /** BCa intervals are wanted, so the sandwich must sum third moments too. */
  skewed: boolean;
  /** Other fits share these rows, so a unit's place must depend on the rows and their outcome alone. */
  aligned?: boolean;
  /** Variants will be tested against this fit. */
  scanned?: boolean;
  /** Refuses the job if it may not hold this many bytes at once. */
  afford(bytes: number, what: string): void;
  /** Every column of the file: what "." ranges over. */
  available: readonly string[];
  summaries: readonly Summary[];
  /** From the sites that sent no summary. */
  notices: readonly Notice[];
  /** The job's declared levels. */
  factors: ReadonlyMap<string, string[]>;
  ledger: Ledger;
  /** A model of people's rows calls this once. */
  examine(census: Census | CountedCensus): void;
}

/** What a model's coefficients mean. */
export interface Coded {
  coding: Census['coding'];
  /** The covariates' types and levels, where there is no data to give them. */
  header?: Table;
  /** False if the covariances between coefficients are not known. */
  jointly?: boolean;
}

export interface Prepared<Spec, State, Notes> {
  terms: string[];
  used: number;
  /** From a model that has no census. */
  coded?: Coded;
  fit(): Fit<Spec, State, Notes>;
}

/** A fit before its sandwich and bootstrap. It is plain data, since it goes to other threads and machines. */
export interface Fit<Spec = unknown, State = unknown, Notes = unknown> {
  /** The job's model, with the defaults that depend on the data filled in. */
  spec: Spec;
  terms: string[];
  estimate: Vector;
  /** Its bread has a row for each term, then for any nuisance parameters that were estimated with them. */
  sandwich: Sandwich;
  modelVariance?: ModelVariance;
  /**
   * Rows that are compared only within small strata are not independent: with m at risk, their sandwich is about
   * 1 − 1/m of the variance. This is then the terms' covariance that allows for it, and that share, the mean of 1/m.
   */
  smallStrata?: { covariance: Rows; shortfall: number };
  /** Each term's degrees of freedom, where its limits and p-value come from Student's t. */
  df?: number[];
  /** Each term's limits and p-value, where they are from a profile likelihood. The covariance is then never raised. */
  profiles?: Profile[];
  iterations: number;
  /** The number of rows or people behind the estimates, and the levels of the factors: for the summary. */
  n: number;
  factors: Map<string, string[]>;
  /** The blocks that `state` refers to, if any. */
  blocks?: Stored<unknown>[];
  /** One replicate's sums are too large for each thread to hold its own. */
  bulky?: boolean;
  /** What `influence` and `replicator` work from: the design and the root. */
  state: State;
  /** What `findings` works from. It is small. */
  notes: Notes;
}

export interface Inference {
  estimate: Vector;
  /** Of the terms, then of the nuisance parameters in the bread. */
  covariance: Rows;
  /** The normal quantile of the confidence level. */
  z: number;
  confidence: number;
  /** The successful bootstrap replicates, if there are enough for intervals. */
  replicates?: Vector[];
  /** For warnings that need the covariance. */
  ledger: Ledger;
}

/** All that a model supplies. Solving, the sandwich, the bootstrap, sharding and reporting are generic. */
export interface Model<Spec = unknown, State = unknown, Notes = unknown> {
  /** It is a sum over blocks of rows, which need not fit in memory. */
  inBlocks?: true;
  /** The columns to read. A model without this takes no data. */
  columns?(spec: Spec, available: readonly string[], summaries: readonly Summary[]): string[];
  /** The paths of the summaries to read, or `study` for all that the study has. */
  summaries?(spec: Spec): string[] | 'study';
  /**
   * Checks the input and builds the design. It returns the terms, and the fit still to be made, so that
   * `lacuna check` can stop between the two.
   */
  prepare(spec: Spec, inputs: Inputs): Prepared<Spec, State, Notes>;
  /** These two are set up once on each thread. A model whose fit sums its own meat has no `influence`. */
  influence?(state: State): Influence;
  /** Such a model gives its units on request, to be set beside those of another fit to the same rows. */
  units?(state: State, passes: Passes): Units;
  /** `fragile`: a resample may hold no information on some term, so each root must be confirmed. */
  replicator(state: State, fragile: boolean, passes: Passes): Replicator;
  findings(notes: Notes, inference: Inference): Findings;
  /** For a model that can be scanned. */
  scan?: Scannable<Spec, State>;
}

/** Whether a model is fitted with other people's summaries as well as its own rows. */
export function usesExternal(spec: object): boolean {
  return 'external' in spec && spec.external !== undefined;
}
