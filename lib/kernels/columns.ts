import { Matrix } from 'ml-matrix';
import { zeros } from './arrays.ts';
import { clear } from './copy.ts';
import { address, padded, workingHeap } from './heap.ts';

/** A tall matrix in the heap, by columns: entry (i, j) is `data[j * stride + i]`. Rows past `rows` are zero. */
export interface Columns {
  rows: number;
  cols: number;
  stride: number;
  data: Float64Array;
}

type Kernels = Record<
  | 'multiply'
  | 'multiplyMany'
  | 'crossVector'
  | 'crossProduct'
  | 'transformUpper'
  | 'product'
  | 'scaleRows'
  | 'indicator'
  | 'extent'
  | 'rescale'
  | 'rescaleColumns'
  | 'expAll'
  | 'logAll'
  | 'expitAll'
  | 'expitBoth',
  (...parameters: number[]) => void
>;

/** As in the kernels. */
export const TILE = 256;
const BAND = 32;

/** An odd multiple of 16, so that the columns of a tile do not compete for one cache set. */
export function strideOf(rows: number): number {
  return padded(rows) | 16;
}

export function zeroColumns(rows: number, cols: number): Columns {
  const stride = strideOf(rows);
  // A view may start at any row, and then reads up to 15 entries past the last column.
  return { rows, cols, stride, data: zeros(stride * cols + 16) };
}

export function column(x: Columns, j: number): Float64Array {
  return x.data.subarray(j * x.stride, j * x.stride + x.rows);
}

/** A view of rows `from` to `to`. Kernels read on to a multiple of 16 rows, so those that follow must be given no weight. */
export function rowRange(x: Columns, from: number, to: number): Columns {
  return { ...x, rows: to - from, data: x.data.subarray(from) };
}

/** A view of columns `from` to `to`. */
export function columnRange(x: Columns, from: number, to: number): Columns {
  return { ...x, cols: to - from, data: x.data.subarray(from * x.stride, to * x.stride) };
}

/** A copy of the given rows, written into `out` if that is given. */
export function gatherRows(x: Columns, rows: Int32Array, out = zeroColumns(rows.length, x.cols)): Columns {
  for (let j = 0; j < x.cols; j++) {
    const source = column(x, j);
    const target = column(out, j);
    for (let i = 0; i < rows.length; i++) target[i] = source[rows[i]];
  }
  return out;
}

/** A matrix of `size` rows, with those of `x` at the given places and zeros elsewhere. */
export function scatterRows(x: Columns, rows: Int32Array, size: number): Columns {
  if (rows.length === size) return x;
  const out = zeroColumns(size, x.cols);
  for (let j = 0; j < x.cols; j++) {
    const source = column(x, j);
    const target = column(out, j);
    for (let i = 0; i < rows.length; i++) target[rows[i]] = source[i];
  }
  return out;
}

/** A small matrix, given by its columns, in the heap. */
export function columnsOf(rows: number, columns: readonly ArrayLike<number>[]): Columns {
  const out = zeroColumns(rows, columns.length);
  for (const [j, values] of columns.entries()) column(out, j).set(values);
  return out;
}

// Below, a vector with one entry per row must come from the heap. Parameter-sized vectors may come from anywhere.

/** out = X β + offset. */
export function multiply(x: Columns, beta: ArrayLike<number>, out: Float64Array, offset?: Float64Array): Float64Array {
  const scratch = workingHeap().scratch(x.cols);
  scratch.set(beta);
  workingHeap()
    .kernels<Kernels>()
    .multiply(address(x.data), x.stride * 8, padded(x.rows), x.cols, address(scratch), address(offset), address(out));
  return out;
}

/** out (in the heap) += X'r. */
export function addCrossVector(x: Columns, r: Float64Array, out: Float64Array): void {
  workingHeap()
    .kernels<Kernels>()
    .crossVector(address(x.data), x.stride * 8, padded(x.rows), x.cols, address(r), address(out));
}

/** X'r. */
export function crossVector(x: Columns, r: Float64Array): Float64Array {
  const out = workingHeap().scratch(x.cols).fill(0, 0, x.cols);
  addCrossVector(x, r, out);
  return out.slice(0, x.cols);
}

/** a'b, where one of them is zero from their end to the next multiple of 16. */
export function innerProduct(a: Float64Array, b: Float64Array): number {
  return crossVector({ rows: a.length, cols: 1, stride: 0, data: a }, b)[0];
}

/** The doubles that the kernel needs to work out A'B. */
export function crossSpace(a: Columns): number {
  return (Math.min(a.cols, BAND) + 5) * Math.min(padded(a.rows), TILE);
}

/**
 * out (in the heap, by rows) += A' diag(w) B. With the same object for A and B, only its lower triangle is right. A
 * `rough` one has about six digits and takes little over half the time: enough to steer a step, and never to report.
 */
export function addCrossProduct(
  a: Columns,
  b: Columns,
  w: Float64Array | undefined,
  out: Float64Array,
  rough = false,
): void {
  const lower = Number(a === b);
  const scratch = address(workingHeap().scratch(crossSpace(a)));
  workingHeap()
    .kernels<Kernels>()
    .crossProduct(
      address(a.data),
      a.stride * 8,
      a.cols,
      address(b.data),
      b.stride * 8,
      b.cols,
      padded(a.rows),
      address(w),
      lower,
      Number(rough),
      scratch,
      address(out),
    );
}

/** A' diag(w) B. With the same object for A and B it does half the work. */
export function crossProduct(a: Columns, b: Columns, w?: Float64Array): Matrix {
  const end = crossSpace(a) + a.cols * b.cols;
  const out = clear(workingHeap().scratch(end).subarray(crossSpace(a), end));
  addCrossProduct(a, b, w, out);
  return a === b ? fromLowerTriangle(out, a.cols) : Matrix.from1DArray(a.cols, b.cols, out);
}

/** out = X B, for a B in the heap. */
export function multiplyColumns(x: Columns, b: Columns, out: Columns): void {
  workingHeap()
    .kernels<Kernels>()
    .multiplyMany(
      address(x.data),
      x.stride * 8,
      padded(x.rows),
      x.cols,
      address(b.data),
      b.stride * 8,
      b.cols,
      address(out.data),
      out.stride * 8,
    );
}

/** The symmetric matrix whose lower triangle a kernel wrote, by rows. */
export function fromLowerTriangle(values: Float64Array, size: number): Matrix {
  const matrix = new Matrix(size, size);
  for (let j = 0; j < size; j++) {
    for (let k = 0; k <= j; k++) matrix.set(j, k, values[j * size + k]).set(k, j, values[j * size + k]);
  }
  return matrix;
}

/** X ← X T, for an upper triangular T. */
export function transformUpper(x: Columns, t: Matrix): void {
  const scratch = workingHeap().scratch(x.cols * x.cols);
  scratch.set(t.transpose().to1DArray());
  workingHeap()
    .kernels<Kernels>()
    .transformUpper(address(x.data), x.stride * 8, padded(x.rows), x.cols, address(scratch));
}

/** out = |x'T|² for each row x, with an upper triangular T. `space` has the shape of X. */
export function squaredLengths(x: Columns, t: Matrix, space: Columns, out: Float64Array): void {
  for (let j = 0; j < x.cols; j++) column(space, j).set(column(x, j));
  transformUpper(space, t);
  for (let j = 0; j < x.cols; j++) multiplyInto(column(space, j), column(space, j));
  multiply(space, new Float64Array(x.cols).fill(1), out);
}

/** out = diag(r) X. Influence rows are often a residual times the covariates. */
export function scaleRows(x: Columns, r: Float64Array, out: Columns): void {
  workingHeap()
    .kernels<Kernels>()
    .scaleRows(address(x.data), x.stride * 8, padded(x.rows), x.cols, address(r), address(out.data), out.stride * 8);
}

export function extent(values: Float64Array): { sum: number; least: number; greatest: number } {
  const out = workingHeap().scratch(3);
  workingHeap().kernels<Kernels>().extent(address(values), values.length, address(out));
  return { sum: out[0], least: out[1], greatest: out[2] };
}

/** values ← (values − centre) factor. */
export function rescale(values: Float64Array, centre: number, factor: number): void {
  workingHeap().kernels<Kernels>().rescale(address(values), values.length, centre, factor);
}

/** X ← (X − 1 shift') diag(factor), with both vectors in the heap. */
export function rescaleColumns(x: Columns, shift: Float64Array, factor: Float64Array): void {
  workingHeap()
    .kernels<Kernels>()
    .rescaleColumns(address(x.data), x.stride * 8, x.rows, x.cols, address(shift), address(factor));
}

function elementwise(kernel: 'expAll' | 'logAll' | 'expitAll') {
  return (values: Float64Array): Float64Array => {
    const even = values.length - (values.length % 2);
    const apply = workingHeap().kernels<Kernels>()[kernel];
    apply(address(values), even, address(values));
    if (even < values.length) {
      // The odd one goes through the scratch space, so that the entry after it stays as it is.
      const pair = workingHeap().scratch(2).fill(values[even], 0, 2);
      apply(address(pair), 2, address(pair));
      values[even] = pair[0];
    }
    return values;
  };
}

export const expInPlace = elementwise('expAll');
export const logInPlace = elementwise('logAll');
export const expitInPlace = elementwise('expitAll');

/** p = expit(x) and q = 1 − p. It may write one entry more. */
export function expitBoth(x: Float64Array, p: Float64Array, q: Float64Array): void {
  workingHeap()
    .kernels<Kernels>()
    .expitBoth(address(x), x.length + (x.length % 2), address(p), address(q));
}

/** out = 1 where the code is `level`, and 0 elsewhere. It may write one entry more. */
export function indicate(codes: Int32Array, level: number, rows: number, out: Float64Array): void {
  workingHeap()
    .kernels<Kernels>()
    .indicator(address(codes), level, rows + (rows % 2), address(out));
}

/** out = a b, element by element, over the length of a. It may write one entry more. */
export function productOf(a: Float64Array, b: Float64Array, out: Float64Array): void {
  workingHeap()
    .kernels<Kernels>()
    .product(address(a), address(b), a.length + (a.length % 2), address(out));
}

/** a ← a b. */
export function multiplyInto(a: Float64Array, b: Float64Array): void {
  productOf(a, b, a);
}
