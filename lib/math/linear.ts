import { CholeskyDecomposition, EigenvalueDecomposition, type LuDecomposition, Matrix } from 'ml-matrix';

export type Vector = Float64Array;
/** A small matrix as plain data, which can go to another thread or function. */
export type Rows = number[][];

export function dot(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let sum = 0;
  for (let j = 0; j < a.length; j++) sum += a[j] * b[j];
  return sum;
}

export function total(values: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum;
}

export function largest(values: ArrayLike<number>): number {
  let most = 0;
  for (let i = 0; i < values.length; i++) most = Math.max(most, Math.abs(values[i]));
  return most;
}

/** a + t b. */
export function plus(a: Vector, b: ArrayLike<number>, t = 1): Vector {
  return a.map((value, j) => value + t * b[j]);
}

export function concat(parts: readonly ArrayLike<number>[]): Vector {
  const out = new Float64Array(total(parts.map((part) => part.length)));
  let at = 0;
  for (const part of parts) {
    out.set(part, at);
    at += part.length;
  }
  return out;
}

/** Views of `count` equal parts. */
export function partsOf(values: Vector, count: number): Vector[] {
  const size = values.length / count;
  return Array.from({ length: count }, (_, k) => values.subarray(k * size, (k + 1) * size));
}

/** A v. */
export function times(a: Rows, v: ArrayLike<number>): Vector {
  const out = new Float64Array(a.length);
  for (let j = 0; j < a.length; j++) out[j] = dot(a[j], v);
  return out;
}

/** A'v. */
export function transposeTimes(a: Rows, v: ArrayLike<number>): Vector {
  const out = new Float64Array(a[0].length);
  for (let j = 0; j < a.length; j++) for (let k = 0; k < out.length; k++) out[k] += a[j][k] * v[j];
  return out;
}

export function asColumn(v: ArrayLike<number>): Matrix {
  return Matrix.columnVector(Array.from(v));
}

export function asVector(m: Matrix): Vector {
  return Float64Array.from(m.to1DArray());
}

/** (A + A')/2, with rows and columns multiplied by `s` if that is given. */
export function symmetrise(a: Matrix, s?: ArrayLike<number>): Matrix {
  const out = new Matrix(a.rows, a.rows);
  for (let j = 0; j < a.rows; j++)
    for (let k = 0; k < a.rows; k++) out.set(j, k, ((a.get(j, k) + a.get(k, j)) / 2) * (s ? s[j] * s[k] : 1));
  return out;
}

// The library's matrices are read through a method, in loops that take longer to compile than a small job does to run.
// So the two commonest operations work on whole rows, and share one short loop.

const rowsOf = (m: Matrix): Vector[] => Array.from({ length: m.rows }, (_, j) => new Float64Array(m.getRow(j)));

/** row ← row + t other. */
function addMultiple(row: Vector, other: Vector, t: number): void {
  for (let m = 0; m < row.length; m++) row[m] += t * other[m];
}

/** A B. */
export function product(a: Matrix, b: Matrix): Matrix {
  if (a.rows === 0 || b.columns === 0) return new Matrix(a.rows, b.columns);
  const right = rowsOf(b);
  const combine = (weights: Vector) => {
    const row = new Float64Array(b.columns);
    for (let k = 0; k < weights.length; k++) addMultiple(row, right[k], weights[k]);
    return row;
  };
  return new Matrix(rowsOf(a).map(combine));
}

/** A B A'. */
export function congruence(a: Matrix, b: Matrix): Matrix {
  return symmetrise(product(product(a, b), a.transpose()));
}

/** diag(s) A diag(s). */
export function scaleBoth(a: Matrix, s: ArrayLike<number>): Matrix {
  const out = new Matrix(a.rows, a.columns);
  for (let j = 0; j < a.rows; j++) for (let k = 0; k < a.columns; k++) out.set(j, k, a.get(j, k) * (s[j] * s[k]));
  return out;
}

export function blockDiagonal(blocks: readonly Matrix[]): Matrix {
  const size = total(blocks.map((block) => block.rows));
  const out = new Matrix(size, size);
  let at = 0;
  for (const block of blocks) {
    out.setSubMatrix(block, at, at);
    at += block.rows;
  }
  return out;
}

export function stackRows(blocks: readonly Matrix[]): Matrix {
  const out = new Matrix(total(blocks.map(({ rows }) => rows)), blocks[0].columns);
  let top = 0;
  for (const block of blocks) {
    out.setSubMatrix(block, top, 0);
    top += block.rows;
  }
  return out;
}

export function eigen(symmetric: Matrix): { values: number[]; vectors: Matrix } {
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(symmetric, { assumeSymmetric: true });
  return { values: realEigenvalues, vectors: eigenvectorMatrix };
}

/** V f(Λ) V' B, for a symmetric matrix V Λ V'. */
export function spectralTimes(
  { values, vectors }: ReturnType<typeof eigen>,
  f: (value: number) => number,
  b: Matrix,
): Matrix {
  return vectors.mmul(vectors.transpose().mmul(b).mulColumnVector(values.map(f)));
}

/** The Cholesky decomposition of a symmetric matrix and its least pivot, if it is positive definite. */
export function cholesky(symmetric: Matrix): { decomposition: CholeskyDecomposition; pivot: number } | undefined {
  const decomposition = new CholeskyDecomposition(symmetric);
  if (!decomposition.isPositiveDefinite()) return undefined;
  return { decomposition, pivot: Math.min(...decomposition.lowerTriangularMatrix.diag()) ** 2 };
}

function divide(row: Vector, by: number): void {
  for (let m = 0; m < row.length; m++) row[m] /= by;
}

/** (L U)⁻¹ B for triangular L and U, by substitution on whole rows of B: several times as fast as the library's, down its columns. */
function substitute(l: Vector[], u: Vector[], x: Vector[]): Matrix {
  const eliminate = (weights: Vector, j: number, from: number, to: number) => {
    for (let k = from; k < to; k++) if (weights[k] !== 0) addMultiple(x[j], x[k], -weights[k]);
    divide(x[j], weights[j]);
  };
  for (let j = 0; j < l.length; j++) eliminate(l[j], j, 0, j);
  for (let j = u.length - 1; j >= 0; j--) eliminate(u[j], j, j + 1, u.length);
  return new Matrix(x);
}

/** (L L')⁻¹ B. */
export function choleskySolver(lower: Matrix): (b: Matrix) => Matrix {
  const l = rowsOf(lower);
  const u = l.map((row, j) => row.map((_, k) => l[k][j]));
  return (b) => substitute(l, u, rowsOf(b));
}

/** A⁻¹ B from A's pivoted LU decomposition. */
export function luSolver(lu: LuDecomposition): (b: Matrix) => Matrix {
  const [l, u] = [lu.lowerTriangularMatrix, lu.upperTriangularMatrix].map(rowsOf);
  return (b) => {
    const given = rowsOf(b);
    return substitute(
      l,
      u,
      lu.pivotPermutationVector.map((j) => given[j]),
    );
  };
}

export interface Precision {
  rank: number;
  /** Ω⁻¹ B. */
  solve(b: Matrix): Matrix;
}

const NEGLIGIBLE_EIGENVALUE = 1e-10;

/** The inverse of a symmetric matrix on the span of its eigenvalues above 1e-10 of the largest. It reports its rank. */
export function truncatedInverse(symmetric: Matrix, floor = 0): Precision {
  // Far from singular, Cholesky gives the same answer in a fraction of the time.
  const quick = cholesky(symmetric);
  if (quick && quick.pivot > Math.max(1e-6 * largest(symmetric.diag()), 1e4 * floor)) {
    return { rank: symmetric.rows, solve: choleskySolver(quick.decomposition.lowerTriangularMatrix) };
  }
  const spectrum = eigen(symmetric);
  const least = Math.max(floor, NEGLIGIBLE_EIGENVALUE * largest(spectrum.values));
  return {
    rank: spectrum.values.filter((value) => value > least).length,
    solve: (b) => spectralTimes(spectrum, (value) => (value > least ? 1 / value : 0), b),
  };
}

/** The inverse of a covariance, taken on the correlation scale so that the rank does not depend on units. */
export function precisionOf(covariance: Matrix): Precision {
  const scale = covariance.diag().map((variance) => (variance > 0 ? 1 / Math.sqrt(variance) : 0));
  const { rank, solve } = truncatedInverse(symmetrise(covariance, scale));
  return { rank, solve: (b) => solve(b.clone().mulColumnVector(scale)).mulColumnVector(scale) };
}

/**
 * A covariance's precision, and `without`, that of it less `count` of its entries from `first`. At full rank that is
 * W − W_d W_dd⁻¹ W_d' for W = Ω⁻¹ and the dropped entries d, which needs no new decomposition.
 */
export function precisionsWithout(covariance: Matrix) {
  const size = covariance.rows;
  const whole = precisionOf(covariance);
  const inverse = whole.rank === size ? whole.solve(Matrix.eye(size)).to2DArray() : undefined;
  const without = (first: number, count: number): Precision => {
    const kept = Array.from({ length: size }, (_, j) => j).toSpliced(first, count);
    const dropped = inverse?.slice(first, first + count);
    const corner = dropped && precisionOf(new Matrix(dropped.map((row) => row.slice(first, first + count))));
    if (!inverse || !dropped || corner?.rank !== count) return precisionOf(covariance.selection(kept, kept));
    const solveOne = (b: number[]) => {
      const full = times(inverse, Float64Array.from(b.toSpliced(first, 0, ...new Array(count).fill(0))));
      const excess = transposeTimes(dropped, asVector(corner.solve(asColumn(full.subarray(first, first + count)))));
      return kept.map((j) => full[j] - excess[j]);
    };
    return { rank: size - count, solve: (b) => new Matrix(b.transpose().to2DArray().map(solveOne)).transpose() };
  };
  return { whole, inverse, without };
}

/** A matrix L with L L' = Σ, for drawing from N(0, Σ). */
export function covarianceRoot(covariance: Matrix): Matrix {
  const spread = covariance.diag().map(Math.sqrt);
  const { values, vectors } = eigen(
    symmetrise(
      covariance,
      spread.map((s) => (s > 0 ? 1 / s : 0)),
    ),
  );
  return vectors.mulRowVector(values.map((value) => Math.sqrt(Math.max(value, 0)))).mulColumnVector(spread);
}

/** An orthonormal basis that grows a vector at a time, by Gram-Schmidt taken twice. */
export class Span {
  readonly basis: Vector[] = [];

  /** What is left of v outside the span. */
  residual(v: ArrayLike<number>): Vector {
    const rest = Float64Array.from(v);
    for (let pass = 0; pass < 2; pass++) {
      for (const q of this.basis) {
        const along = dot(q, rest);
        for (let i = 0; i < rest.length; i++) rest[i] -= along * q[i];
      }
    }
    return rest;
  }

  /** Adds v, unless it lies in the span to within a relative `tolerance`. */
  add(v: ArrayLike<number>, tolerance = 1e-9): boolean {
    const rest = this.residual(v);
    const length = Math.sqrt(dot(rest, rest));
    if (!(length > tolerance * Math.sqrt(dot(v, v)))) return false;
    this.basis.push(rest.map((value) => value / length));
    return true;
  }
}
