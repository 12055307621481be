import { ONES, TILE } from './products';

// A' diag(w) B, with matrices as in products.ts. Columns are first laid side by side, two rows at a time, so that the
// inner loop follows two addresses and not six: it is as much bound by the number of instructions as by arithmetic.

/** The columns of A that are laid out at once. */
const BAND: usize = 32;

function packPair(first: usize, second: usize, w: usize, bytes: usize, out: usize): void {
  for (let i: usize = 0; i < bytes; i += 16, out += 32) {
    const weight = v128.load(w ? w + i : ONES);
    v128.store(out, f64x2.mul(v128.load(first + i), weight));
    v128.store(out, f64x2.mul(v128.load(second + i), weight), 16);
  }
}

/** Past its last column a matrix repeats it, and those sums are not stored. */
function packFour(first: usize, stride: usize, cols: usize, bytes: usize, out: usize): void {
  const last = first + (cols - 1) * stride;
  const second = min(first + stride, last);
  const third = min(first + 2 * stride, last);
  for (let i: usize = 0; i < bytes; i += 16, out += 64) {
    v128.store(out, v128.load(first + i));
    v128.store(out, v128.load(second + i), 16);
    v128.store(out, v128.load(third + i), 32);
    v128.store(out, v128.load(last + i), 48);
  }
}

/** Adds the sum of each vector's lanes to its entry. With one column, there is only the first. */
function addTwo(at: usize, cols: usize, s0: v128, s1: v128): void {
  const sums = f64x2.add(f64x2.shuffle(s0, s1, 0, 2), f64x2.shuffle(s0, s1, 1, 3));
  if (cols > 1) v128.store(at, f64x2.add(v128.load(at), sums));
  else store<f64>(at, load<f64>(at) + f64x2.extract_lane(sums, 0));
}

/** A pair against three or four columns. `second` is 0 where there is no second row to store. */
function pairByFour(pair: usize, four: usize, cols: usize, bytes: usize, first: usize, second: usize): void {
  let s0 = f64x2.splat(0);
  let s1 = f64x2.splat(0);
  let s2 = f64x2.splat(0);
  let s3 = f64x2.splat(0);
  let t0 = f64x2.splat(0);
  let t1 = f64x2.splat(0);
  let t2 = f64x2.splat(0);
  let t3 = f64x2.splat(0);
  const end = pair + 2 * bytes;
  do {
    const u = v128.load(pair);
    const v = v128.load(pair, 16);
    const x0 = v128.load(four);
    s0 = f64x2.add(s0, f64x2.mul(u, x0));
    t0 = f64x2.add(t0, f64x2.mul(v, x0));
    const x1 = v128.load(four, 16);
    s1 = f64x2.add(s1, f64x2.mul(u, x1));
    t1 = f64x2.add(t1, f64x2.mul(v, x1));
    const x2 = v128.load(four, 32);
    s2 = f64x2.add(s2, f64x2.mul(u, x2));
    t2 = f64x2.add(t2, f64x2.mul(v, x2));
    const x3 = v128.load(four, 48);
    s3 = f64x2.add(s3, f64x2.mul(u, x3));
    t3 = f64x2.add(t3, f64x2.mul(v, x3));
    pair += 32;
    four += 64;
  } while (pair < end);
  inline.always(addTwo(first, 2, s0, s1));
  inline.always(addTwo(first + 16, cols - 2, s2, s3));
  if (!second) return;
  inline.always(addTwo(second, 2, t0, t1));
  inline.always(addTwo(second + 16, cols - 2, t2, t3));
}

/** The same against one or two. */
function pairByTwo(pair: usize, four: usize, cols: usize, bytes: usize, first: usize, second: usize): void {
  let s0 = f64x2.splat(0);
  let s1 = f64x2.splat(0);
  let t0 = f64x2.splat(0);
  let t1 = f64x2.splat(0);
  const end = pair + 2 * bytes;
  do {
    const u = v128.load(pair);
    const v = v128.load(pair, 16);
    const x0 = v128.load(four);
    s0 = f64x2.add(s0, f64x2.mul(u, x0));
    t0 = f64x2.add(t0, f64x2.mul(v, x0));
    const x1 = v128.load(four, 16);
    s1 = f64x2.add(s1, f64x2.mul(u, x1));
    t1 = f64x2.add(t1, f64x2.mul(v, x1));
    pair += 32;
    four += 64;
  } while (pair < end);
  inline.always(addTwo(first, cols, s0, s1));
  if (second) inline.always(addTwo(second, cols, t0, t1));
}

/**
 * out (colsA × colsB, by rows) += A' diag(w) B. `w` may be 0. With `lower`, entries well above the diagonal are
 * skipped. `scratch` holds min(colsA, BAND) + 5 columns of up to TILE rows.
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
        packPair(own, j + 1 < to ? own + strideA : own, w ? w + at : 0, bytes, pairs + (j - from) * bytes);
      }
      const end = lower ? to : colsB;
      for (let k: usize = 0; k < end; k += 4) {
        const width = min<usize>(4, colsB - k);
        packFour(b + k * strideB + at, strideB, width, bytes, scratch);
        for (let j = lower ? max(from, k) : from; j < to; j += 2) {
          const cols = lower && j === k ? min<usize>(width, 2) : width;
          const first = out + (j * colsB + k) * 8;
          const second = j + 1 < to ? first + colsB * 8 : 0;
          if (cols > 2) pairByFour(pairs + (j - from) * bytes, scratch, cols, bytes, first, second);
          else pairByTwo(pairs + (j - from) * bytes, scratch, cols, bytes, first, second);
        }
      }
    }
  }
}
