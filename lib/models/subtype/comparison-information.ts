import { Matrix } from 'ml-matrix';
import { type Columns, column } from '../../kernels/columns.ts';
import { clear } from '../../kernels/copy.ts';
import { OuterSum } from '../../kernels/outer-sum.ts';
import { pairIndex } from '../../kernels/polytomous.ts';
import { hazardWidth } from '../../kernels/subtypes.ts';
import { asVector, partsOf, type Vector } from '../../math/linear.ts';
import type { Comparison } from './comparison-sets.ts';
import { addDiagonalBlocks, narrow } from './coordinates.ts';
import { DesignSum, OverallMean } from './design-rows.ts';
import type { SubtypeRows } from './rows.ts';

// −∂U/∂γ' of the comparisons. Each of z̄ and r(S) is a mean of z over subtypes, weighted by e, so its derivative is a
// covariance: second moments, which are summed for each subtype apart, less a product of means.

/** Those of ranges of cases add up. */
export interface InformationSums {
  /** The second moments by subtype: of F₀ with each u_q, and for each subtype in turn, of uₚ with u_q. */
  ofBaseline: Vector;
  ofEffects: Vector;
  /** The products of means, by rows: of r(all subtypes), and the rest. */
  overall: Vector;
  products: Vector;
  /**
   * The sets' own second moments, Σ_cases (w ρ/T⁰) Σ_set w e u⊗2, are summed row by row, as Σ_rows w Λ e u⊗2. These
   * are the steps of Λ, in runs of slots.
   */
  hazards: { firstSlot: number; steps: Vector }[];
}

/** Adds up `InformationSums`, case by case. */
export class ComparisonInformation {
  private readonly moments: Pick<InformationSums, 'ofBaseline' | 'ofEffects'>;
  /** The same, as `ofBaseline[q][y]` and `ofEffects[y][p][q]`. */
  private readonly ofBaseline: Vector[];
  private readonly ofEffects: Vector[][];
  private hazards = { firstSlot: 0, steps: new Float64Array(0) };
  private readonly overallProducts: OuterSum;
  private readonly products: OuterSum;
  private readonly overall: OverallMean;
  private readonly left: DesignSum;
  private readonly right: DesignSum;

  constructor(private readonly rows: SubtypeRows) {
    const { subtypes, width, f0 } = rows.coordinates;
    this.moments = {
      ofBaseline: new Float64Array(width * subtypes),
      ofEffects: new Float64Array(subtypes * width ** 2),
    };
    this.ofBaseline = partsOf(this.moments.ofBaseline, width);
    this.ofEffects = partsOf(this.moments.ofEffects, subtypes).map((own) => partsOf(own, width));
    this.overall = new OverallMean(rows);
    this.left = new DesignSum(rows, 'equations');
    this.right = new DesignSum(rows, 'parameters');
    this.overallProducts = new OuterSum(f0.length, this.right.values.length);
    this.products = new OuterSum(this.left.values.length, this.right.values.length);
  }

  /** Begins the sums of some cases, whose rows are in order of their `slots`. */
  start(slots: Int32Array, cases: Int32Array): this {
    const [firstSlot, lastSlot] = [slots[cases[0]], slots[cases[cases.length - 1]]];
    const steps = new Float64Array((lastSlot - firstSlot + 1) * hazardWidth(this.rows.coordinates.subtypes));
    this.hazards = { firstSlot, steps };
    for (const sums of Object.values(this.moments)) sums.fill(0);
    return this;
  }

  add(comparison: Comparison, asIfComplete: boolean): void {
    const { ofBaseline, ofEffects, overall, left, right, products } = this;
    const { weight, slot, u, odds, ownWeight, possible } = comparison;
    const published = this.rows.method === 'published';
    // Where the subtype is known, ω is 1 and has no derivative.
    const uncertain = possible.length > 1 && !asIfComplete;

    const overallMean = overall.of(comparison);
    this.overallProducts.add(weight, overallMean.baseline, overallMean.values);
    for (let q = 0; q < u.length; q++) {
      const sums = ofBaseline[q];
      const shares = overall.shares[q];
      for (let y = 0; y < sums.length; y++) sums[y] += weight * shares[y];
    }

    const { firstSlot, steps } = this.hazards;
    const ofSlot = (slot - firstSlot) * hazardWidth(odds.length);
    for (const { y, posterior, hazard, mean } of possible) {
      steps[ofSlot + y] += weight * hazard;
      const ownShare = weight * hazard * ownWeight * odds[y];
      const omega = weight * posterior;
      for (let p = 0; p < u.length; p++) {
        // `expected-score` centres u on each subtype's own mean. The published equations have one mean, for all of C.
        const centre = published ? 0 : mean[p];
        const withU = ownShare * u[p] - (uncertain ? omega * (u[p] - centre) : 0);
        const withMean = -omega * centre;
        const sums = ofEffects[y][p];
        for (let q = 0; q < u.length; q++) sums[q] += withU * u[q] + withMean * mean[q];
        if (uncertain) ofBaseline[p][y] -= omega * u[p];
      }
    }

    if (uncertain) {
      left.clear().addPosteriorMean(comparison);
      if (!published) left.addSetMean(comparison, -1);
      products.add(weight, left.values, right.clear().addPosteriorMean(comparison).values);
    }
    if (published) {
      right.clear().addSetMean(comparison, 1);
      for (const { y, share } of possible) right.addBaseline(y, share);
      products.add(-weight, left.clear().addSetMean(comparison, 1).values, right.values);
    }
  }

  take(): InformationSums {
    return {
      ...structuredClone(this.moments),
      overall: asVector(this.overallProducts.take()),
      products: asVector(this.products.take()),
      hazards: [this.hazards],
    };
  }
}

/** Sets `out` to each subtype's Λ at each slot. */
export function cumulativeHazards({ hazards }: InformationSums, opens: Uint8Array, out: Float64Array): Float64Array {
  const width = out.length / opens.length;
  clear(out);
  for (const { firstSlot, steps } of hazards)
    for (let k = 0; k < steps.length; k++) out[firstSlot * width + k] += steps[k];
  for (let slot = 0; slot < opens.length; slot++)
    if (!opens[slot]) for (let k = slot * width; k < (slot + 1) * width; k++) out[k] += out[k - width];
  return out;
}

/** `ofSets` has Σ_rows w Λ e uₚ u_q, with a column for each pair. */
export function informationOf({ coordinates }: SubtypeRows, sums: InformationSums, ofSets: Columns): Matrix {
  const { width, equations, parameters } = coordinates;
  const ofBaseline = partsOf(sums.ofBaseline, width);
  const ofEffects = (p: number, q: number) =>
    column(ofSets, pairIndex(p, q)).map((value, y) => value + sums.ofEffects[(y * width + p) * width + q]);
  // The equations of ξ come first, and then those of each covariate p.
  const means = sums.products.map((value, k) => value - (sums.overall[k] ?? 0));
  const information = Matrix.from1DArray(equations[0].length, parameters[0].length, means);
  addDiagonalBlocks(coordinates, information, (block, q) => (block === 0 ? ofBaseline[q] : ofEffects(block - 1, q)));
  return narrow(equations, information, parameters);
}
