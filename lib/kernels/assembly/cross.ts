import { ONES, TILE } from './products';

// A' diag(w) B, with matrices as in products.ts. Columns are first laid side by side, a vector of rows at a time, so
// that the inner loop follows two addresses and not six: it is as much bound by the number of instructions as by
// arithmetic. T is the type that products are taken in. A vector holds two rows as f64, and four as f32.

/** The columns of A that are laid out at once. */
const BAND: usize = 32;

/** The bytes of a column's doubles that make one vector. */
function stepOf<T>(): usize {
  return 128 / sizeof<T>();
}

export function vectorAt<T>(at: usize): v128 {
  if (sizeof<T>() === 8) return v128.load(at);
  return i64x2.shuffle(f32x4.demote_f64x2_zero(v128.load(at)), f32x4.demote_f64x2_zero(v128.load(at, 16)), 0, 2);
}

function packPair<T>(first: usize, second: usize, w: usize, bytes: usize, out: usize): void {
  for (let i: usize = 0; i < bytes; i += stepOf<T>(), out += 32) {
    const weight = inline.always(vectorAt<T>(w ? w + i : ONES));
    v128.store(out, v128.mul<T>(inline.always(vectorAt<T>(first + i)), weight));
    v128.store(out, v128.mul<T>(inline.always(vectorAt<T>(second + i)), weight), 16);
  }
}

/** Past its last column a matrix repeats it, and those sums are not stored. */
function packFour<T>(first: usize, stride: usize, cols: usize, bytes: usize, out: usize): void {
  const last = first + (cols - 1) * stride;
  const second = min(first + stride, last);
  const third = min(first + 2 * stride, last);
  for (let i: usize = 0; i < bytes; i += stepOf<T>(), out += 64) {
    v128.store(out, inline.always(vectorAt<T>(first + i)));
    v128.store(out, inline.always(vectorAt<T>(second + i)), 16);
    v128.store(out, inline.always(vectorAt<T>(third + i)), 32);
    v128.store(out, inline.always(vectorAt<T>(last + i)), 48);
  }
}

/** Two doubles with the same sum as the vector's lanes. */
export function widened<T>(v: v128): v128 {
  return sizeof<T>() === 8 ? v : f64x2.promote_low_f32x4(f32x4.add(v, i64x2.shuffle(v, v, 1, 1)));
}

/** Adds the sum of each vector's lanes to its entry. With one column, there is only the first. */
function addTwo<T>(at: usize, cols: usize, first: v128, second: v128): void {
  const s0 = inline.always(widened<T>(first));
  const s1 = inline.always(widened<T>(second));
  const sums = f64x2.add(f64x2.shuffle(s0, s1, 0, 2), f64x2.shuffle(s0, s1, 1, 3));
  if (cols > 1) v128.store(at, f64x2.add(v128.load(at), sums));
  else store<f64>(at, load<f64>(at) + f64x2.extract_lane(sums, 0));
}

/** A pair against three or four columns. `second` is 0 where there is no second row to store. */
function pairByFour<T>(pair: usize, four: usize, cols: usize, bytes: usize, first: usize, second: usize): void {
  let s0 = f64x2.splat(0);
  let s1 = f64x2.splat(0);
  let s2 = f64x2.splat(0);
  let s3 = f64x2.splat(0);
  let t0 = f64x2.splat(0);
  let t1 = f64x2.splat(0);
  let t2 = f64x2.splat(0);
  let t3 = f64x2.splat(0);
  const end = pair + (bytes * sizeof<T>()) / 4;
  do {
    const u = v128.load(pair);
    const v = v128.load(pair, 16);
    const x0 = v128.load(four);
    s0 = v128.add<T>(s0, v128.mul<T>(u, x0));
    t0 = v128.add<T>(t0, v128.mul<T>(v, x0));
    const x1 = v128.load(four, 16);
    s1 = v128.add<T>(s1, v128.mul<T>(u, x1));
    t1 = v128.add<T>(t1, v128.mul<T>(v, x1));
    const x2 = v128.load(four, 32);
    s2 = v128.add<T>(s2, v128.mul<T>(u, x2));
    t2 = v128.add<T>(t2, v128.mul<T>(v, x2));
    const x3 = v128.load(four, 48);
    s3 = v128.add<T>(s3, v128.mul<T>(u, x3));
    t3 = v128.add<T>(t3, v128.mul<T>(v, x3));
    pair += 32;
    four += 64;
  } while (pair < end);
  // In this order V8 keeps every sum in a register.
  inline.always(addTwo<T>(first, 2, s0, s1));
  if (second) inline.always(addTwo<T>(second, 2, t0, t1));
  inline.always(addTwo<T>(first + 16, cols - 2, s2, s3));
  if (second) inline.always(addTwo<T>(second + 16, cols - 2, t2, t3));
}

/** The same against one or two. */
function pairByTwo<T>(pair: usize, four: usize, cols: usize, bytes: usize, first: usize, second: usize): void {
  let s0 = f64x2.splat(0);
  let s1 = f64x2.splat(0);
  let t0 = f64x2.splat(0);
  let t1 = f64x2.splat(0);
  const end = pair + (bytes * sizeof<T>()) / 4;
  do {
    const u = v128.load(pair);
    const v = v128.load(pair, 16);
    const x0 = v128.load(four);
    s0 = v128.add<T>(s0, v128.mul<T>(u, x0));
    t0 = v128.add<T>(t0, v128.mul<T>(v, x0));
    const x1 = v128.load(four, 16);
    s1 = v128.add<T>(s1, v128.mul<T>(u, x1));
    t1 = v128.add<T>(t1, v128.mul<T>(v, x1));
    pair += 32;
    four += 64;
  } while (pair < end);
  inline.always(addTwo<T>(first, cols, s0, s1));
  if (second) inline.always(addTwo<T>(second, cols, t0, t1));
}

function crossIn<T>(
  a: usize,
  strideA: usize,
  colsA: usize,
  b: usize,
  strideB: usize,
  colsB: usize,
  rows: usize,
  w: usize,
  lower: bool,
  scratch: usize,
  out: usize,
): void {
  for (let at: usize = 0; at < rows * 8; at += TILE * 8) {
    const bytes = min(TILE * 8, rows * 8 - at);
    const pairs = scratch + 4 * bytes;
    for (let from: usize = 0; from < colsA; from += BAND) {
      const to = min(from + BAND, colsA);
      for (let j = from; j < to; j += 2) {
        const own = a + j * strideA + at;
        packPair<T>(own, j + 1 < to ? own + strideA : own, w ? w + at : 0, bytes, pairs + (j - from) * bytes);
      }
      const end = lower ? to : colsB;
      for (let k: usize = 0; k < end; k += 4) {
        const width = min<usize>(4, colsB - k);
        packFour<T>(b + k * strideB + at, strideB, width, bytes, scratch);
        for (let j = lower ? max(from, k) : from; j < to; j += 2) {
          const cols = lower && j === k ? min<usize>(width, 2) : width;
          const first = out + (j * colsB + k) * 8;
          const second = j + 1 < to ? first + colsB * 8 : 0;
          if (cols > 2) pairByFour<T>(pairs + (j - from) * bytes, scratch, cols, bytes, first, second);
          else pairByTwo<T>(pairs + (j - from) * bytes, scratch, cols, bytes, first, second);
        }
      }
    }
  }
}

/**
 * out (colsA × colsB, by rows) += A' diag(w) B. `w` may be 0. With `lower`, entries well above the diagonal are
 * skipped. `scratch` holds min(colsA, BAND) + 5 columns of up to TILE rows.
 * With `single`, each tile's products are taken in single precision, at nearly twice the speed.
 */
export function crossProduct(
  a: usize,
  strideA: usize,
  colsA: usize,
  b: usize,
  strideB: usize,
  colsB: usize,
  rows: usize,
  w: usize,
  lower: bool,
  single: bool,
  scratch: usize,
  out: usize,
): void {
  if (single) crossIn<f32>(a, strideA, colsA, b, strideB, colsB, rows, w, lower, scratch, out);
  else crossIn<f64>(a, strideA, colsA, b, strideB, colsB, rows, w, lower, scratch, out);
}
