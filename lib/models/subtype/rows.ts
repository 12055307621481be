import type { Vector } from '../../inference/linear.ts';
import type { Evaluation } from '../../inference/newton.ts';
import type { ScoredEquations } from '../../inference/refit.ts';
import type { Influence } from '../../inference/sandwich.ts';
import type { Columns } from '../../kernels/columns.ts';
import type { Patterns } from '../../kernels/subtypes.ts';
import type { RiskSets } from '../cox/risk-sets.ts';
import type { Coordinates, Method } from './coordinates.ts';

/** What the equations of both subtype models work from. Its arrays are in the heap. */
export interface SubtypeRows {
  method: Method;
  /** A column of ones, then the conditioned covariates. */
  u: Columns;
  /** Each row's pattern of traits, or −1 for a non-case. */
  pattern: Int32Array;
  patterns: Patterns;
  coordinates: Coordinates;
  /** Of the Cox model. In the logistic model, the controls are the first `controls` rows. */
  riskSets?: RiskSets;
  controls: number;
}

export interface SubtypeEquations extends ScoredEquations {
  /** How often each row counts. A replicate sets them. */
  counts: Int32Array;
  /** From now on, uses one row in `every`, spread over non-cases and cases: a cheap subsample. */
  thin(every: number): void;
  /** With `asIfComplete`, the information leaves out what missing traits cost, so that a Newton step is an EM step. */
  evaluate(gamma: Vector, asIfComplete?: boolean): Evaluation;
  /** Each subtype's cases as the posteriors ω share them out, and as the model predicts them. */
  caseShares(gamma: Vector): { posterior: Vector; predicted: Vector };
  /** In the wider coordinates, which `toEquations` takes to those of the score. */
  influence(gamma: Vector): Influence;
  toEquations: number[][];
}
