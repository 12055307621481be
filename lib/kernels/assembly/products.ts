// Products with a column-major matrix. `x` points at its first row, `stride` is the bytes from one column to the
// next, and `rows` is a multiple of 16. Sums run in a fixed order, so they do not depend on who calls.
//
// V8 issues all of an iteration's loads before its arithmetic, and x86 has 15 vector registers to spare. So no loop
// has more than 14 accumulators and loads together: one more spills, and halves the speed.

/** Rows handled at a time: a tile of a few dozen columns stays in the nearest caches. */
export const TILE: usize = 256;

export const ONES = memory.data<f64>([1, 1, 1, 1], 16);

export function sumLanes(v: v128): f64 {
  return f64x2.extract_lane(v, 0) + f64x2.extract_lane(v, 1);
}

function addTo(at: usize, v: v128): void {
  store<f64>(at, load<f64>(at) + inline.always(sumLanes(v)));
}

/** out (rows) = X β + offset. `offset` may be 0, or `out` itself. It runs on to a multiple of 8 rows. */
export function multiply(
  x: usize,
  stride: usize,
  rows: usize,
  cols: usize,
  beta: usize,
  offset: usize,
  out: usize,
): void {
  const end = beta + cols * 8;
  for (let i: usize = 0; i < rows * 8; i += 64) {
    let s0 = f64x2.splat(0);
    let s1 = f64x2.splat(0);
    let s2 = f64x2.splat(0);
    let s3 = f64x2.splat(0);
    if (offset) {
      s0 = v128.load(offset + i, 0);
      s1 = v128.load(offset + i, 16);
      s2 = v128.load(offset + i, 32);
      s3 = v128.load(offset + i, 48);
    }
    for (let at = beta, column = x + i; at < end; at += 8, column += stride) {
      const b = v128.load64_splat(at);
      s0 = f64x2.add(s0, f64x2.mul(b, v128.load(column, 0)));
      s1 = f64x2.add(s1, f64x2.mul(b, v128.load(column, 16)));
      s2 = f64x2.add(s2, f64x2.mul(b, v128.load(column, 32)));
      s3 = f64x2.add(s3, f64x2.mul(b, v128.load(column, 48)));
    }
    v128.store(out + i, s0, 0);
    v128.store(out + i, s1, 16);
    v128.store(out + i, s2, 32);
    v128.store(out + i, s3, 48);
  }
}

/** out (rows × count) = X B, two columns at a time so that each load of X serves twice. */
export function multiplyMany(
  x: usize,
  stride: usize,
  rows: usize,
  cols: usize,
  b: usize,
  strideB: usize,
  count: usize,
  out: usize,
  strideOut: usize,
): void {
  for (let j: usize = 0; j + 1 < count; j += 2) {
    const first = b + j * strideB;
    const end = first + cols * 8;
    for (let i: usize = 0; i < rows * 8; i += 64) {
      let s0 = f64x2.splat(0);
      let s1 = f64x2.splat(0);
      let s2 = f64x2.splat(0);
      let s3 = f64x2.splat(0);
      let t0 = f64x2.splat(0);
      let t1 = f64x2.splat(0);
      let t2 = f64x2.splat(0);
      let t3 = f64x2.splat(0);
      for (let at = first, column = x + i; at < end; at += 8, column += stride) {
        const u = v128.load64_splat(at);
        const v = v128.load64_splat(at + strideB);
        const x0 = v128.load(column, 0);
        s0 = f64x2.add(s0, f64x2.mul(u, x0));
        t0 = f64x2.add(t0, f64x2.mul(v, x0));
        const x1 = v128.load(column, 16);
        s1 = f64x2.add(s1, f64x2.mul(u, x1));
        t1 = f64x2.add(t1, f64x2.mul(v, x1));
        const x2 = v128.load(column, 32);
        s2 = f64x2.add(s2, f64x2.mul(u, x2));
        t2 = f64x2.add(t2, f64x2.mul(v, x2));
        const x3 = v128.load(column, 48);
        s3 = f64x2.add(s3, f64x2.mul(u, x3));
        t3 = f64x2.add(t3, f64x2.mul(v, x3));
      }
      const to = out + j * strideOut + i;
      v128.store(to, s0, 0);
      v128.store(to + strideOut, t0, 0);
      v128.store(to, s1, 16);
      v128.store(to + strideOut, t1, 16);
      v128.store(to, s2, 32);
      v128.store(to + strideOut, t2, 32);
      v128.store(to, s3, 48);
      v128.store(to + strideOut, t3, 48);
    }
  }
  if (count & 1) multiply(x, stride, rows, cols, b + (count - 1) * strideB, 0, out + (count - 1) * strideOut);
}

/** out (cols) += X'r. */
export function crossVector(x: usize, stride: usize, rows: usize, cols: usize, r: usize, out: usize): void {
  let j: usize = 0;
  for (; j + 5 <= cols; j += 5) {
    const x0 = x + j * stride;
    const x1 = x0 + stride;
    const x2 = x1 + stride;
    const x3 = x2 + stride;
    const x4 = x3 + stride;
    let s0 = f64x2.splat(0);
    let s1 = f64x2.splat(0);
    let s2 = f64x2.splat(0);
    let s3 = f64x2.splat(0);
    let s4 = f64x2.splat(0);
    for (let i: usize = 0; i < rows * 8; i += 16) {
      const u = v128.load(r + i);
      s0 = f64x2.add(s0, f64x2.mul(u, v128.load(x0 + i)));
      s1 = f64x2.add(s1, f64x2.mul(u, v128.load(x1 + i)));
      s2 = f64x2.add(s2, f64x2.mul(u, v128.load(x2 + i)));
      s3 = f64x2.add(s3, f64x2.mul(u, v128.load(x3 + i)));
      s4 = f64x2.add(s4, f64x2.mul(u, v128.load(x4 + i)));
    }
    inline.always(addTo(out + j * 8, s0));
    inline.always(addTo(out + j * 8 + 8, s1));
    inline.always(addTo(out + j * 8 + 16, s2));
    inline.always(addTo(out + j * 8 + 24, s3));
    inline.always(addTo(out + j * 8 + 32, s4));
  }
  for (; j < cols; j++) {
    const column = x + j * stride;
    let s0 = f64x2.splat(0);
    let s1 = f64x2.splat(0);
    let s2 = f64x2.splat(0);
    let s3 = f64x2.splat(0);
    for (let i: usize = 0; i < rows * 8; i += 64) {
      s0 = f64x2.add(s0, f64x2.mul(v128.load(r + i, 0), v128.load(column + i, 0)));
      s1 = f64x2.add(s1, f64x2.mul(v128.load(r + i, 16), v128.load(column + i, 16)));
      s2 = f64x2.add(s2, f64x2.mul(v128.load(r + i, 32), v128.load(column + i, 32)));
      s3 = f64x2.add(s3, f64x2.mul(v128.load(r + i, 48), v128.load(column + i, 48)));
    }
    inline.always(addTo(out + j * 8, f64x2.add(f64x2.add(s0, s1), f64x2.add(s2, s3))));
  }
}

/** X ← X T in place, for an upper triangular T (cols × cols, by columns). */
export function transformUpper(x: usize, stride: usize, rows: usize, cols: usize, t: usize): void {
  for (let i: usize = 0; i < rows; i += TILE) {
    for (let j = cols; j > 0; j--) {
      multiply(x + i * 8, stride, min(TILE, rows - i), j, t + (j - 1) * cols * 8, 0, x + i * 8 + (j - 1) * stride);
    }
  }
}

/** out = a b, element by element, over an even number of rows. */
export function product(a: usize, b: usize, rows: usize, out: usize): void {
  const bytes = rows * 8;
  let i: usize = 0;
  for (; i + 64 <= bytes; i += 64) {
    v128.store(out + i, f64x2.mul(v128.load(a + i), v128.load(b + i)));
    v128.store(out + i, f64x2.mul(v128.load(a + i, 16), v128.load(b + i, 16)), 16);
    v128.store(out + i, f64x2.mul(v128.load(a + i, 32), v128.load(b + i, 32)), 32);
    v128.store(out + i, f64x2.mul(v128.load(a + i, 48), v128.load(b + i, 48)), 48);
  }
  for (; i < bytes; i += 16) v128.store(out + i, f64x2.mul(v128.load(a + i), v128.load(b + i)));
}

/** out = diag(r) X, over an even number of rows. */
export function scaleRows(
  x: usize,
  stride: usize,
  rows: usize,
  cols: usize,
  r: usize,
  out: usize,
  strideOut: usize,
): void {
  for (let j: usize = 0; j < cols; j++) product(x + j * stride, r, rows, out + j * strideOut);
}

/** out = (a₀ B, a₁ B, …), for the columns of A. */
export function rowProducts(
  a: usize,
  strideA: usize,
  colsA: usize,
  b: usize,
  strideB: usize,
  colsB: usize,
  rows: usize,
  out: usize,
  strideOut: usize,
): void {
  for (let j: usize = 0; j < colsA; j++)
    scaleRows(b, strideB, rows, colsB, a + j * strideA, out + j * colsB * strideOut, strideOut);
}

/** out = (x₀x₀, x₁x₀, x₁x₁, x₂x₀, …), for the columns of X. */
export function pairProducts(x: usize, stride: usize, cols: usize, rows: usize, out: usize, strideOut: usize): void {
  for (let j: usize = 0; j < cols; j++, out += j * strideOut)
    scaleRows(x, stride, rows, j + 1, x + j * stride, out, strideOut);
}

/** out = (sum, least, greatest) of any positive number of doubles. */
export function extent(x: usize, rows: usize, out: usize): void {
  const last = v128.load64_splat(x + rows * 8 - 8);
  let sum = f64x2.splat(0);
  let least = last;
  let greatest = last;
  for (let i: usize = 0; i + 16 <= rows * 8; i += 16) {
    const value = v128.load(x + i);
    sum = f64x2.add(sum, value);
    least = f64x2.pmin(least, value);
    greatest = f64x2.pmax(greatest, value);
  }
  store<f64>(out, sumLanes(sum) + (rows & 1 ? f64x2.extract_lane(last, 0) : 0));
  store<f64>(out, min(f64x2.extract_lane(least, 0), f64x2.extract_lane(least, 1)), 8);
  store<f64>(out, max(f64x2.extract_lane(greatest, 0), f64x2.extract_lane(greatest, 1)), 16);
}

/** x ← (x − centre) factor, over any number of doubles. */
export function rescale(x: usize, rows: usize, centre: f64, factor: f64): void {
  const shift = f64x2.splat(centre);
  const scale = f64x2.splat(factor);
  let i: usize = 0;
  for (; i + 64 <= rows * 8; i += 64) {
    v128.store(x + i, f64x2.mul(f64x2.sub(v128.load(x + i), shift), scale));
    v128.store(x + i, f64x2.mul(f64x2.sub(v128.load(x + i, 16), shift), scale), 16);
    v128.store(x + i, f64x2.mul(f64x2.sub(v128.load(x + i, 32), shift), scale), 32);
    v128.store(x + i, f64x2.mul(f64x2.sub(v128.load(x + i, 48), shift), scale), 48);
  }
  for (; i + 16 <= rows * 8; i += 16) v128.store(x + i, f64x2.mul(f64x2.sub(v128.load(x + i), shift), scale));
  if (rows & 1) store<f64>(x + i, (load<f64>(x + i) - centre) * factor);
}

/** `rescale` for each column. */
export function rescaleColumns(x: usize, stride: usize, rows: usize, cols: usize, centre: usize, factor: usize): void {
  for (let j: usize = 0; j < cols; j++)
    rescale(x + j * stride, rows, load<f64>(centre + j * 8), load<f64>(factor + j * 8));
}

/** out = 1 where the 32-bit code is `level`, and 0 elsewhere, over an even number of rows. */
export function indicator(codes: usize, level: i32, rows: usize, out: usize): void {
  const wanted = i64x2.splat(level);
  const one = v128.load(ONES);
  for (let i: usize = 0; i < rows * 4; i += 8)
    v128.store(out + 2 * i, v128.and(i64x2.eq(v128.load32x2_u(codes + i), wanted), one));
}
