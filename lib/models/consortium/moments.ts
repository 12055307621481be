import { Matrix } from 'ml-matrix';
import type { Passes } from '../../engine/pass.ts';
import type { Moments } from '../../inference/gmm.ts';
import { zeros } from '../../kernels/arrays.ts';
import { type Columns, crossProduct, crossVector, multiply } from '../../kernels/columns.ts';
import {
  blockDiagonal,
  concat,
  congruence,
  dot,
  plus,
  precisionOf,
  scaleBoth,
  times,
  total,
  transposeTimes,
  type Vector,
} from '../../math/linear.ts';
import { type Family, familyOf, meansOf, type Outcome } from './family.ts';
import { type MomentRows, sumOfSquares } from './moment-rows.ts';
import { siteSquares, siteSums, toSite } from './site-columns.ts';
import { type SiteDesign, spanCoefficients } from './sites.ts';

export interface Reference {
  x: Columns;
  outcome: Outcome;
  /** The solver's scale for the columns of X. */
  scale: Vector;
  sites: SiteDesign[];
  /** With it, β is an intercept for each site and then the slopes. */
  perSite: boolean;
}

/** A site as the data or a resample has it. */
interface SiteState extends SiteDesign {
  /** Each row's weight in its means. Sites with the same rows share it. */
  weight: Float64Array;
  /** The coefficients of the span that give q, and mean(q Z). */
  ofSpan: Vector;
  target: Vector;
}

/** Sites whose sums differ only in their loadings. */
interface Group {
  /** Which parameter multiplies each column of X. */
  slots: number[];
  /** Each site, with the place of its first moment. */
  members: { site: SiteState; top: number }[];
}

/** Kundu, Tang and Chatterjee's moments: for each site, the mean over the reference sample of u = (p − q) Z. */
export class ConsortiumMoments implements Moments {
  readonly scale: Vector;
  private readonly family: Family;
  private readonly groups: Group[] = [];
  private readonly size: number = 0;

  private constructor(
    private readonly reference: Reference,
    private readonly sites: SiteState[],
    private readonly rows: Record<'p' | 'q' | 'buffer', Float64Array>,
  ) {
    const { outcome, perSite } = reference;
    const scale = reference.scale.map((value) => value * outcome.unit);
    this.family = familyOf(outcome);
    this.scale = perSite ? concat([sites.map(() => scale[0]), scale.subarray(1)]) : scale;
    for (const [k, site] of sites.entries()) {
      const member = { site, top: this.size };
      const alike = ({ members: [{ site: first }] }: Group) => first.span === site.span && first.within === site.within;
      const group = perSite ? undefined : this.groups.find(alike);
      if (group) group.members.push(member);
      else this.groups.push({ slots: this.slotsOf(k), members: [member] });
      this.size += site.names.length;
    }
  }

  static of(reference: Reference): ConsortiumMoments {
    const vector = () => zeros(reference.x.rows);
    const weights = new Map<Float64Array, Float64Array>();
    const sites = reference.sites.map((site) => {
      const weight = weights.get(site.within) ?? vector();
      weights.set(site.within, weight);
      return { ...site, weight, ofSpan: new Float64Array(0), target: new Float64Array(0) };
    });
    const moments = new ConsortiumMoments(reference, sites, { p: vector(), q: vector(), buffer: vector() });
    moments.use(sites.map(({ theta }) => theta));
    return moments;
  }

  /** The moments of all but one site. They share this one's arrays. */
  without(k: number): ConsortiumMoments {
    return new ConsortiumMoments(this.reference, this.sites.toSpliced(k, 1), this.rows);
  }

  /** Switches to a resample's θ and counts of the reference rows. */
  use(thetas: Vector[], counts?: Int32Array): void {
    for (const [within, weight] of new Map(this.sites.map((site) => [site.within, site.weight]))) {
      const rows = counts ? dot(within, counts) : total(within);
      for (let i = 0; i < weight.length; i++) weight[i] = (within[i] * (counts ? counts[i] : 1)) / rows;
    }
    for (const [k, site] of this.sites.entries()) {
      site.ofSpan = spanCoefficients(site, thetas[k]);
      const q = this.siteMeans(site);
      site.target = siteSums(site, this.weighted(site, q));
    }
  }

  private slotsOf(k: number): number[] {
    const { x, perSite } = this.reference;
    return Array.from({ length: x.cols }, (_, j) => (!perSite ? j : j === 0 ? k : this.sites.length + j - 1));
  }

  private predict(beta: Vector, slots: number[]): Float64Array {
    const coefficients = Float64Array.from(slots, (j) => beta[j]);
    return meansOf(this.reference.outcome, this.reference.x, coefficients, this.rows.p);
  }

  private siteMeans({ outcome, span, ofSpan }: SiteState): Float64Array {
    return meansOf(outcome, span, ofSpan, this.rows.q);
  }

  /** The buffer, holding weight × `values`, which may be the buffer. */
  private weighted({ weight }: SiteState, values: Float64Array): Float64Array {
    const { buffer } = this.rows;
    for (let i = 0; i < buffer.length; i++) buffer[i] = weight[i] * values[i];
    return buffer;
  }

  /** The buffer, holding weight × f(p, q). */
  private weightedBy(site: SiteState, f: (p: number, q: number) => number): Float64Array {
    const { p, q, buffer } = this.rows;
    for (let i = 0; i < buffer.length; i++) buffer[i] = f(p[i], q[i]);
    return this.weighted(site, buffer);
  }

  evaluate(beta: Vector) {
    const { groups } = this;
    const { slope, secondDerivative } = this.family;
    const { x, perSite } = this.reference;
    const { p, buffer } = this.rows;
    if (!perSite) this.predict(beta, this.slotsOf(0));
    const forEachGroup = (visit: (group: Group, first: SiteState) => void) => {
      for (const group of groups) {
        if (perSite) this.predict(beta, group.slots);
        visit(group, group.members[0].site);
      }
    };
    const values = new Float64Array(this.size);
    forEachGroup(({ members }, first) => {
      const means = crossVector(first.span, this.weighted(first, p));
      for (const { site, top } of members) values.set(plus(transposeTimes(site.loadings, means), site.target, -1), top);
    });
    const gradient = () => {
      const gamma = new Matrix(values.length, beta.length);
      forEachGroup(({ slots, members }, first) => {
        const ofSpan = crossProduct(first.span, x, this.weightedBy(first, slope));
        for (const { site, top } of members) {
          const block = toSite(site, ofSpan);
          for (let r = 0; r < block.rows; r++)
            for (const [j, slot] of slots.entries()) gamma.set(top + r, slot, block.get(r, j));
        }
      });
      return gamma;
    };
    // For each group, each row's derivative, in its linear predictor, of the moments combined by `a`.
    const combined = (a: Vector, derivative: (p: number) => number, visit: (slots: number[]) => void) =>
      forEachGroup(({ slots, members }, { span, weight }) => {
        const parts = members.map(({ site, top }) => times(site.loadings, a.subarray(top)));
        multiply(
          span,
          parts.reduce((sum, part) => plus(sum, part)),
          buffer,
        );
        for (let i = 0; i < buffer.length; i++) buffer[i] *= weight[i] * derivative(p[i]);
        visit(slots);
      });
    const pullBack = (a: Vector) => {
      const sum = new Float64Array(beta.length);
      combined(a, slope, (own) => {
        for (const [j, value] of crossVector(x, buffer).entries()) sum[own[j]] += value;
      });
      return sum;
    };
    const curvature = (a: Vector) => {
      const sum = new Matrix(beta.length, beta.length);
      combined(a, secondDerivative, (own) => {
        const block = crossProduct(x, x, buffer);
        for (const [j, row] of own.entries())
          for (const [m, other] of own.entries()) sum.set(row, other, sum.get(row, other) + block.get(j, m));
      });
      return sum;
    };
    return { values, gradient, pullBack, curvature };
  }

  /**
   * Each site's Σ, and W = mean(∂q/∂η Z⊗2). Without a covariance, Σ is the sandwich that the full model implies
   * for a study of the site's size; with standard errors alone, it has that sandwich's correlations.
   */
  siteVariances(beta: Vector): { sigma: Matrix; w: Matrix }[] {
    return this.sites.map((site, k) => {
      const { covariance, stdError } = site;
      this.siteMeans(site);
      const w = siteSquares(
        site,
        this.weightedBy(site, (_, q) => this.family.slope(q)),
      );
      if (covariance) return { sigma: new Matrix(covariance), w };
      this.predict(beta, this.slotsOf(k));
      const meat = siteSquares(
        site,
        this.weightedBy(site, (p, q) => this.family.squaredError(p, q, site.outcome.unit)),
      );
      const implied = congruence(precisionOf(w).solve(Matrix.eye(w.rows)), meat.div(site.n));
      if (!stdError) return { sigma: implied, w };
      const asGiven = congruence(new Matrix(site.transform), implied);
      const rescaled = scaleBoth(
        asGiven,
        stdError.map((value, j) => value / Math.sqrt(asGiven.get(j, j))),
      );
      return { sigma: congruence(new Matrix(site.inverse), rescaled), w };
    });
  }

  /** mean(h u): how fast the moments change as each row's weight is multiplied by 1 + t h. */
  tilted(beta: Vector, h: Float64Array): Vector {
    return concat(
      this.sites.map((site, k) => {
        if (k === 0 || this.reference.perSite) this.predict(beta, this.slotsOf(k));
        this.siteMeans(site);
        const residuals = this.weightedBy(site, (p, q) => p - q);
        for (let i = 0; i < residuals.length; i++) residuals[i] *= h[i];
        return siteSums(site, residuals);
      }),
    );
  }

  /** blockdiag(W Σ W): the part of Ω from the sites' own sampling. */
  siteMeat(beta: Vector): Matrix {
    return blockDiagonal(this.siteVariances(beta).map(({ sigma, w }) => congruence(w, sigma)));
  }

  /** The rows u/n. */
  rowsAt(beta: Vector): MomentRows {
    const { x, outcome, perSite } = this.reference;
    const sites = this.sites.map(({ span, loadings, weight, ofSpan }, k) => ({
      ...{ span, loadings, weight, ofSpan },
      ofX: k === 0 || perSite ? Float64Array.from(this.slotsOf(k), (j) => beta[j]) : undefined,
    }));
    return { x, outcome, sites };
  }

  /** Ω. */
  covariance(passes: Passes, beta: Vector): Matrix {
    return sumOfSquares(passes, this.rowsAt(beta)).add(this.siteMeat(beta));
  }
}
