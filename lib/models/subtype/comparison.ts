import { Matrix } from 'ml-matrix';
import type { Passes } from '../../engine/pass.ts';
import type { Evaluation } from '../../inference/newton.ts';
import { zeros } from '../../kernels/arrays.ts';
import { strideOf } from '../../kernels/columns.ts';
import { pairCount } from '../../kernels/polytomous.ts';
import { hazardWidth } from '../../kernels/subtypes.ts';
import { partsOf, plus, times, type Vector } from '../../math/linear.ts';
import type { RiskSets } from '../cox/risk-sets.ts';
import { cumulativeHazards, type InformationSums, informationOf } from './comparison-information.ts';
import { isSafe, setIndexOf } from './comparison-sets.ts';
import { type CaseSums, type ComparisonSums, sumsOnEveryThread, sumsOnThisThread } from './comparison-sums.ts';
import { project } from './coordinates.ts';
import { hasManyCases, type SubtypeEquations, type SubtypeRows } from './rows.ts';

/**
 * The estimators that compare each case with a set. With ω a case's posterior and ū the set's mean for a subtype, the
 * case adds w [Σ ω F₀ − Σ_all (T⁰_y/T⁰) F₀] to the equations of ξ, and w Σ F₁ ⊗ (ω u − ρ ū) to those of θ.
 */
export class ComparisonEquations implements SubtypeEquations {
  readonly scale: Vector;
  private readonly riskSets: RiskSets;
  private readonly sums: ComparisonSums;
  private hazard?: Float64Array;

  /** `weights` are read afresh at each evaluation. Without `passes`, as in a replicate, the work stays on this thread. */
  constructor(
    private readonly rows: SubtypeRows,
    private readonly weights: Float64Array,
    passes?: Passes,
  ) {
    const study = {
      rows: { ...rows, units: undefined, smallStrata: undefined, places: undefined },
      index: setIndexOf(rows),
      weights,
    };
    this.scale = rows.coordinates.scale;
    this.riskSets = study.index.riskSets;
    this.sums = passes ? sumsOnEveryThread(passes, study) : sumsOnThisThread(study);
  }

  private scoreOf({ cases, predicted, excess }: CaseSums): Vector {
    const { coordinates } = this.rows;
    const bySubtype = [plus(cases, predicted, -1), ...partsOf(excess, coordinates.width)];
    return times(coordinates.equations, project(coordinates, bySubtype));
  }

  readonly score = (gamma: Vector): Vector =>
    isSafe(this.rows, gamma) ? this.scoreOf(this.sums.ofCases(gamma, 'score')) : gamma.map(() => Number.NaN);

  readonly evaluate = (gamma: Vector, asIfComplete = false): Evaluation => {
    const { rows, riskSets, sums } = this;
    const { subtypes, width } = rows.coordinates;
    if (!isSafe(rows, gamma)) return { score: this.score(gamma), information: new Matrix(gamma.length, gamma.length) };
    const ofCases = sums.ofCases(gamma, asIfComplete ? 'complete' : 'observed');
    const moments = ofCases.information as InformationSums;
    this.hazard ??= zeros(riskSets.opens.length * hazardWidth(subtypes));
    const data = sums.ofMembers(gamma, cumulativeHazards(moments, riskSets.opens, this.hazard));
    const ofSets = { rows: subtypes, cols: pairCount(width), stride: strideOf(subtypes), data };
    return { score: this.scoreOf(ofCases), information: informationOf(rows, moments, ofSets) };
  };

  /** Sets are kept whole. Where cases are too few to thin, it is a case-cohort sample: all of them, and non-cases weighted up. */
  thin(every: number): number {
    const { weights, rows } = this;
    const caseCohort = !rows.matched && !hasManyCases(rows);
    for (let i = 0; i < weights.length; i++) {
      const drawn = Number((rows.matched ? this.riskSets.to[i] >> 1 : i) % every === 0);
      weights[i] = rows.weights[i] * (!caseCohort ? drawn : rows.pattern[i] >= 0 ? 1 : every * drawn);
    }
    return caseCohort ? 1 : 1 / every;
  }

  caseShares(gamma: Vector) {
    const { cases, predicted } = this.sums.ofCases(gamma, 'score');
    return { posterior: cases, predicted };
  }
}
