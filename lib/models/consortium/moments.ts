import { Matrix } from 'ml-matrix';
import type { Moments } from '../../inference/gmm.ts';
import {
  blockDiagonal,
  concat,
  congruence,
  dot,
  precisionOf,
  scaleBoth,
  total,
  type Vector,
} from '../../inference/linear.ts';
import { INFLUENCE_ROWS, type Influence } from '../../inference/sandwich.ts';
import {
  addCrossProduct,
  allocateColumns,
  type Columns,
  columnRange,
  crossProduct,
  crossVector,
  fromLowerTriangle,
  multiply,
  rowRange,
  scaleRows,
} from '../../kernels/columns.ts';
import type { Heap } from '../../kernels/heap.ts';
import { bend, fitted, slope } from '../common/logistic-fit.ts';
import type { SiteDesign } from './sites.ts';

export interface Reference {
  x: Columns;
  /** The solver's scale for the columns of X. */
  scale: Vector;
  sites: SiteDesign[];
  /** With it, β is an intercept for each site and then the slopes. */
  perSite: boolean;
}

/** One site's rows: p and q, and each row's weight in the site's means. */
interface SiteRows extends SiteDesign {
  p: Float64Array;
  q: Float64Array;
  weight: Float64Array;
}

/** Kundu, Tang and Chatterjee's moments: for each site, the mean over the reference sample of u = (p − q) Z. */
export class ConsortiumMoments implements Moments {
  readonly scale: Vector;
  /** For each site, which parameter multiplies each column of X. */
  private readonly slots: number[][];

  private constructor(
    private readonly heap: Heap,
    private readonly reference: Reference,
    private readonly sites: SiteRows[],
    private readonly buffer: Float64Array,
  ) {
    const { x, scale, perSite } = reference;
    this.scale = perSite ? concat([sites.map(() => scale[0]), scale.subarray(1)]) : scale;
    this.slots = sites.map((_, k) =>
      Array.from({ length: x.cols }, (_, j) => (!perSite ? j : j === 0 ? k : sites.length + j - 1)),
    );
  }

  static of(heap: Heap, reference: Reference): ConsortiumMoments {
    const vector = () => heap.f64(reference.x.rows);
    const shared = vector();
    const sites = reference.sites.map((site) => ({
      ...site,
      p: reference.perSite ? vector() : shared,
      q: vector(),
      weight: vector(),
    }));
    const moments = new ConsortiumMoments(heap, reference, sites, vector());
    moments.use(sites.map(({ theta }) => theta));
    return moments;
  }

  /** The moments of all but one site. They share this one's arrays. */
  without(k: number): ConsortiumMoments {
    return new ConsortiumMoments(this.heap, this.reference, this.sites.toSpliced(k, 1), this.buffer);
  }

  /** Switches to a resample's θ and counts of the reference rows. */
  use(thetas: Vector[], counts?: Int32Array): void {
    for (const [k, { z, within, q, weight }] of this.sites.entries()) {
      fitted(this.heap, { x: z }, thetas[k], q);
      const rows = counts ? dot(within, counts) : total(within);
      for (let i = 0; i < weight.length; i++) weight[i] = (within[i] * (counts ? counts[i] : 1)) / rows;
    }
  }

  private predict(beta: Vector): void {
    for (const [k, { p }] of this.sites.entries()) {
      if (k === 0 || this.reference.perSite)
        fitted(
          this.heap,
          this.reference,
          Float64Array.from(this.slots[k], (j) => beta[j]),
          p,
        );
    }
  }

  /** The buffer, holding weight × f(p, q). */
  private weighted({ p, q, weight }: SiteRows, f: (p: number, q: number) => number): Float64Array {
    const { buffer } = this;
    for (let i = 0; i < buffer.length; i++) buffer[i] = weight[i] * f(p[i], q[i]);
    return buffer;
  }

  private residuals({ p, q, weight }: SiteRows): Float64Array {
    const { buffer } = this;
    for (let i = 0; i < buffer.length; i++) buffer[i] = weight[i] * (p[i] - q[i]);
    return buffer;
  }

  evaluate(beta: Vector) {
    const { heap, sites, slots, buffer } = this;
    const { x } = this.reference;
    this.predict(beta);
    const values = concat(sites.map((site) => crossVector(heap, site.z, this.residuals(site))));
    const gradient = () => {
      const gamma = new Matrix(values.length, beta.length);
      let top = 0;
      for (const [k, site] of sites.entries()) {
        const block = crossProduct(heap, site.z, x, this.weighted(site, slope));
        for (let r = 0; r < block.rows; r++, top++)
          for (const [j, slot] of slots[k].entries()) gamma.set(top, slot, block.get(r, j));
      }
      return gamma;
    };
    // For each site, each row's derivative, in its linear predictor, of the moments combined by `a`.
    const combined = (a: Vector, derivative: (p: number) => number, visit: (slots: number[]) => void) => {
      let top = 0;
      for (const [k, { z, p, weight }] of sites.entries()) {
        multiply(heap, z, a.subarray(top, top + z.cols), buffer);
        for (let i = 0; i < buffer.length; i++) buffer[i] *= weight[i] * derivative(p[i]);
        visit(slots[k]);
        top += z.cols;
      }
    };
    const pullBack = (a: Vector) => {
      const sum = new Float64Array(beta.length);
      combined(a, slope, (own) => {
        for (const [j, value] of crossVector(heap, x, buffer).entries()) sum[own[j]] += value;
      });
      return sum;
    };
    const curvature = (a: Vector) => {
      const sum = new Matrix(beta.length, beta.length);
      combined(a, bend, (own) => {
        const block = crossProduct(heap, x, x, buffer);
        for (const [j, row] of own.entries())
          for (const [m, other] of own.entries()) sum.set(row, other, sum.get(row, other) + block.get(j, m));
      });
      return sum;
    };
    return { values, gradient, pullBack, curvature };
  }

  /**
   * Each site's Σ, and W = mean(q(1 − q) Z⊗2). Without a covariance, Σ is the sandwich that the full model implies
   * for a study of the site's size; with standard errors alone, it has that sandwich's correlations.
   */
  siteVariances(beta: Vector): { sigma: Matrix; w: Matrix }[] {
    const { heap } = this;
    this.predict(beta);
    return this.sites.map((site) => {
      const { z, covariance, stdError } = site;
      const w = crossProduct(
        heap,
        z,
        z,
        this.weighted(site, (_, q) => slope(q)),
      );
      if (covariance) return { sigma: new Matrix(covariance), w };
      const meat = crossProduct(
        heap,
        z,
        z,
        this.weighted(site, (p, q) => p * (1 - q) ** 2 + (1 - p) * q * q),
      ).div(site.n);
      const implied = congruence(precisionOf(w).solve(Matrix.eye(z.cols)), meat);
      if (!stdError) return { sigma: implied, w };
      const asGiven = congruence(new Matrix(site.transform), implied);
      const rescaled = scaleBoth(
        asGiven,
        stdError.map((value, j) => value / Math.sqrt(asGiven.get(j, j))),
      );
      return { sigma: congruence(new Matrix(site.inverse), rescaled), w };
    });
  }

  /** blockdiag(W Σ W): the part of Ω from the sites' own sampling. */
  siteMeat(beta: Vector): Matrix {
    return blockDiagonal(this.siteVariances(beta).map(({ sigma, w }) => congruence(w, sigma)));
  }

  /** The rows u/n, whose squares are the part of Ω from the reference sample. They are not centred. */
  influence(beta: Vector): Influence {
    const { heap, sites, buffer } = this;
    this.predict(beta);
    return (from, to, out) => {
      let left = 0;
      for (const { z, p, q, weight } of sites) {
        for (let i = from; i < to; i++) buffer[i - from] = weight[i] * (p[i] - q[i]);
        scaleRows(heap, rowRange(z, from, to), buffer, columnRange(out, left, left + z.cols));
        left += z.cols;
      }
    };
  }

  /** A function from β to Ω, which holds one tile of u at a time. */
  covariance(): (beta: Vector) => Matrix {
    const { heap } = this;
    const { rows } = this.reference.x;
    const size = total(this.sites.map(({ z }) => z.cols));
    const tile = allocateColumns(heap, Math.min(rows, INFLUENCE_ROWS), size);
    const sum = heap.f64(size * size);
    return (beta) => {
      const write = this.influence(beta);
      sum.fill(0);
      for (let from = 0; from < rows; from += INFLUENCE_ROWS) {
        const u = rowRange(tile, 0, Math.min(INFLUENCE_ROWS, rows - from));
        write(from, from + u.rows, u, this.buffer);
        addCrossProduct(heap, u, u, undefined, sum);
      }
      return fromLowerTriangle(sum, size).add(this.siteMeat(beta));
    };
  }
}
