import { intCopyOf, intZeros, zeros } from './arrays.ts';
import {
  type Columns,
  column,
  columnRange,
  columnsOf,
  multiplyColumns,
  rowRange,
  TILE,
  zeroColumns,
} from './columns.ts';
import { address, padded, workingHeap } from './heap.ts';
import { OddsFactors } from './odds-factors.ts';

type Kernels = Record<
  'polytomousTile' | 'incompleteCases' | 'pairProducts' | 'rowProducts',
  (...parameters: number[]) => number
>;

/** Pattern k of observed traits allows the subtypes `members[starts[k]]` up to `members[starts[k + 1]]`. */
export interface Patterns {
  starts: Int32Array;
  members: Int32Array;
}

/** Rows of a polytomous model, wherever they are held. */
export interface PolytomousRows {
  /** The covariates by column. The first is 1. */
  u: Float64Array[];
  weights: Float64Array;
  /** Each row's pattern of traits, or −1 for a control. */
  pattern: Int32Array;
}

/** Subtype y has the odds e_y = exp Σₚ uₚ β[p][y]. */
export interface PolytomousModel {
  beta: Float64Array[];
  /** The odds of being a control: 1, or 0 where there are only cases. */
  controlOdds: 0 | 1;
  patterns: Patterns;
  /** As in `OddsFactors`. */
  reach: number[];
  run: number;
}

function copyColumns(columns: Float64Array[], from: number, to: number, out: Columns): void {
  for (let j = 0; j < columns.length; j++) out.data.set(columns[j].subarray(from, to), j * out.stride);
}

/** The probabilities of `TILE` rows at a time, with a column for each subtype. They last until the next `load`. */
export class PolytomousTile {
  u: Columns;
  /** Rows past the last have no weight. */
  readonly weights = zeros(TILE);
  /** p = e / (control's odds + Σ e), and w (ω − p), where the posterior ω is 0 for a control. */
  readonly p: Columns;
  readonly residual: Columns;
  private readonly pattern = intZeros(TILE);
  private readonly patterns: Patterns;
  private readonly factors: OddsFactors;
  /** The factors' λ transposed, and their logs for each row. */
  private readonly lambda: Columns;
  private readonly powers: Columns;
  private readonly kernels = workingHeap().kernels<Kernels>();
  /** The kernel's arrays, by their addresses. */
  private readonly at: Record<string, number>;
  private incomplete?: { weights: Float64Array; posterior: Columns; excess: Columns };

  constructor(private readonly model: PolytomousModel) {
    const { beta, patterns, reach, run } = model;
    const subtypes = beta[0].length;
    this.u = zeroColumns(TILE, beta.length);
    this.p = zeroColumns(TILE, subtypes);
    this.residual = zeroColumns(TILE, subtypes);
    this.patterns = { starts: intCopyOf(patterns.starts), members: intCopyOf(patterns.members) };
    this.factors = new OddsFactors(reach, subtypes, run);
    this.factors.set(beta);
    const { lambda, count } = this.factors;
    const byCovariate = beta.map((_, p) => column(lambda, p));
    this.lambda = columnsOf(
      beta.length,
      Array.from({ length: count }, (_, k) => byCovariate.map((own) => own[k])),
    );
    this.powers = zeroColumns(TILE, count);
    this.at = {
      powers: address(this.powers.data),
      baseline: address(this.factors.baseline),
      p: address(this.p.data),
      residual: address(this.residual.data),
      weights: address(this.weights),
      pattern: address(this.pattern),
      starts: address(this.patterns.starts),
      members: address(this.patterns.members),
      scratch: address(zeros(2 * TILE)),
    };
  }

  /** Takes the rows from `from`. Only with `whole` does it leave p and return their log likelihood. */
  load(rows: PolytomousRows, from: number, whole: boolean): number {
    const to = Math.min(from + TILE, rows.pattern.length);
    if (to - from < TILE || this.u.rows < TILE) this.resize(to - from);
    const { u, at, factors, p } = this;
    copyColumns(rows.u, from, to, u);
    this.weights.set(rows.weights.subarray(from, to));
    this.pattern.set(rows.pattern.subarray(from, to));
    multiplyColumns(u, this.lambda, this.powers);
    return this.kernels.polytomousTile(
      at.powers,
      at.baseline,
      this.model.controlOdds,
      factors.run,
      at.p,
      p.stride * 8,
      padded(u.rows),
      p.cols,
      at.weights,
      at.pattern,
      at.starts,
      at.members,
      Number(whole),
      at.scratch,
      at.residual,
    );
  }

  private resize(rows: number): void {
    this.u = rowRange(this.u, 0, rows);
    this.u.data.fill(0);
    this.weights.fill(0, rows);
    this.pattern.fill(-1, rows);
  }

  /** After a whole `load`: the weights, ω and p − ω, taking ω and its weight as 0 but in cases of several subtypes. */
  incompleteCases(): PolytomousTile['incomplete'] {
    const { at, p } = this;
    this.incomplete ??= {
      weights: zeros(TILE),
      posterior: zeroColumns(TILE, p.cols),
      excess: zeroColumns(TILE, p.cols),
    };
    const { weights, posterior, excess } = this.incomplete;
    const found = this.kernels.incompleteCases(
      at.p,
      p.stride * 8,
      TILE,
      p.cols,
      at.weights,
      at.pattern,
      at.starts,
      at.members,
      address(weights),
      address(posterior.data),
      address(excess.data),
    );
    return found ? this.incomplete : undefined;
  }
}

/** Writes a₀ B, a₁ B, …: each column of A times every column of B. */
function rowProducts(a: Columns, b: Columns, out: Columns): void {
  workingHeap()
    .kernels<Kernels>()
    .rowProducts(
      address(a.data),
      a.stride * 8,
      a.cols,
      address(b.data),
      b.stride * 8,
      b.cols,
      padded(a.rows),
      address(out.data),
      out.stride * 8,
    );
}

/**
 * A function that gives Σ_y v_y z_y for each row of a tile, where z_y = (F₀_y, u₁ F₁_y, u₂ F₁_y, …) is the design row of
 * subtype y. Without `out`, its answer lasts until its next call.
 */
export function designMeans(subtypes: number, f0: Float64Array[], f1: Float64Array[], width: number) {
  const [first, second] = [f0, f1].map((f) => columnsOf(subtypes, f));
  const slopes = zeroColumns(TILE, f1.length);
  let own: Columns | undefined;
  return (u: Columns, v: Columns, out?: Columns): Columns => {
    if (!out) own ??= zeroColumns(TILE, f0.length + (width - 1) * f1.length);
    const means = out ?? (own as Columns);
    const values = rowRange(v, 0, u.rows);
    multiplyColumns(values, first, means);
    multiplyColumns(values, second, slopes);
    rowProducts(columnRange(u, 1, width), slopes, columnRange(means, f0.length, means.cols));
    return rowRange(means, 0, u.rows);
  };
}

/** The place of the product uₚ u_q among the `pairCount` distinct ones. */
export function pairIndex(p: number, q: number): number {
  return pairCount(Math.max(p, q)) + Math.min(p, q);
}

export function pairCount(width: number): number {
  return (width * (width + 1)) / 2;
}

/** Writes the distinct products of two columns of u. */
export function pairProducts(u: Columns, out: Columns): Columns {
  workingHeap()
    .kernels<Kernels>()
    .pairProducts(address(u.data), u.stride * 8, u.cols, padded(u.rows), address(out.data), out.stride * 8);
  return rowRange(out, 0, u.rows);
}
