// Products with a column-major matrix. `x` points at its first row, `stride` is the bytes from one column to the
// next, and `rows` is a multiple of 16. Sums run in a fixed order, so they do not depend on who calls.

/** Rows handled at a time: a tile of a few dozen columns stays in the nearest caches. */
export const TILE: usize = 256;

export function sumLanes(v: v128): f64 {
  return f64x2.extract_lane(v, 0) + f64x2.extract_lane(v, 1);
}

function addTo(at: usize, v: v128): void {
  store<f64>(at, load<f64>(at) + inline.always(sumLanes(v)));
}

/** out (rows) = X β + offset. `offset` may be 0, or `out` itself. */
export function multiply(
  x: usize,
  stride: usize,
  rows: usize,
  cols: usize,
  beta: usize,
  offset: usize,
  out: usize,
): void {
  for (let i: usize = 0; i < rows * 8; i += 128) {
    let s0 = f64x2.splat(0);
    let s1 = f64x2.splat(0);
    let s2 = f64x2.splat(0);
    let s3 = f64x2.splat(0);
    let s4 = f64x2.splat(0);
    let s5 = f64x2.splat(0);
    let s6 = f64x2.splat(0);
    let s7 = f64x2.splat(0);
    if (offset) {
      s0 = v128.load(offset + i, 0);
      s1 = v128.load(offset + i, 16);
      s2 = v128.load(offset + i, 32);
      s3 = v128.load(offset + i, 48);
      s4 = v128.load(offset + i, 64);
      s5 = v128.load(offset + i, 80);
      s6 = v128.load(offset + i, 96);
      s7 = v128.load(offset + i, 112);
    }
    let column = x + i;
    for (let at = beta; at < beta + cols * 8; at += 8) {
      const b = v128.load64_splat(at);
      s0 = f64x2.add(s0, f64x2.mul(b, v128.load(column, 0)));
      s1 = f64x2.add(s1, f64x2.mul(b, v128.load(column, 16)));
      s2 = f64x2.add(s2, f64x2.mul(b, v128.load(column, 32)));
      s3 = f64x2.add(s3, f64x2.mul(b, v128.load(column, 48)));
      s4 = f64x2.add(s4, f64x2.mul(b, v128.load(column, 64)));
      s5 = f64x2.add(s5, f64x2.mul(b, v128.load(column, 80)));
      s6 = f64x2.add(s6, f64x2.mul(b, v128.load(column, 96)));
      s7 = f64x2.add(s7, f64x2.mul(b, v128.load(column, 112)));
      column += stride;
    }
    v128.store(out + i, s0, 0);
    v128.store(out + i, s1, 16);
    v128.store(out + i, s2, 32);
    v128.store(out + i, s3, 48);
    v128.store(out + i, s4, 64);
    v128.store(out + i, s5, 80);
    v128.store(out + i, s6, 96);
    v128.store(out + i, s7, 112);
  }
}

/** out (cols) += X'r. */
export function crossVector(x: usize, stride: usize, rows: usize, cols: usize, r: usize, out: usize): void {
  let j: usize = 0;
  for (; j + 4 <= cols; j += 4) {
    const x0 = x + j * stride;
    const x1 = x + (j + 1) * stride;
    const x2 = x + (j + 2) * stride;
    const x3 = x + (j + 3) * stride;
    let s0 = f64x2.splat(0);
    let t0 = f64x2.splat(0);
    let s1 = f64x2.splat(0);
    let t1 = f64x2.splat(0);
    let s2 = f64x2.splat(0);
    let t2 = f64x2.splat(0);
    let s3 = f64x2.splat(0);
    let t3 = f64x2.splat(0);
    for (let i: usize = 0; i < rows * 8; i += 32) {
      const u = v128.load(r + i);
      const v = v128.load(r + i, 16);
      s0 = f64x2.add(s0, f64x2.mul(u, v128.load(x0 + i)));
      t0 = f64x2.add(t0, f64x2.mul(v, v128.load(x0 + i, 16)));
      s1 = f64x2.add(s1, f64x2.mul(u, v128.load(x1 + i)));
      t1 = f64x2.add(t1, f64x2.mul(v, v128.load(x1 + i, 16)));
      s2 = f64x2.add(s2, f64x2.mul(u, v128.load(x2 + i)));
      t2 = f64x2.add(t2, f64x2.mul(v, v128.load(x2 + i, 16)));
      s3 = f64x2.add(s3, f64x2.mul(u, v128.load(x3 + i)));
      t3 = f64x2.add(t3, f64x2.mul(v, v128.load(x3 + i, 16)));
    }
    inline.always(addTo(out + j * 8, f64x2.add(s0, t0)));
    inline.always(addTo(out + j * 8 + 8, f64x2.add(s1, t1)));
    inline.always(addTo(out + j * 8 + 16, f64x2.add(s2, t2)));
    inline.always(addTo(out + j * 8 + 24, f64x2.add(s3, t3)));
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

/**
 * out (colsA × colsB, by rows) += A' diag(w) B, for at most TILE rows. `w` may be 0. With `lower`, entries well above
 * the diagonal are skipped. `scratch` holds 3 TILE doubles.
 */
export function crossTile(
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
  const bytes = rows * 8;
  for (let j: usize = 0; j < colsA; j += 3) {
    // Three weighted columns of A, interleaved. Past the last column it repeats, and those sums are not stored.
    for (let c: usize = 0; c < 3; c++) {
      const column = a + min(j + c, colsA - 1) * strideA;
      for (let i: usize = 0; i < bytes; i += 16) {
        const value = v128.load(column + i);
        v128.store(scratch + i * 3 + c * 16, w ? f64x2.mul(value, v128.load(w + i)) : value);
      }
    }
    const end = lower ? j + 1 : colsB;
    for (let k: usize = 0; k < end; k += 3) {
      const b0 = b + k * strideB;
      const b1 = b + min(k + 1, colsB - 1) * strideB;
      const b2 = b + min(k + 2, colsB - 1) * strideB;
      let s00 = f64x2.splat(0);
      let s01 = f64x2.splat(0);
      let s02 = f64x2.splat(0);
      let s10 = f64x2.splat(0);
      let s11 = f64x2.splat(0);
      let s12 = f64x2.splat(0);
      let s20 = f64x2.splat(0);
      let s21 = f64x2.splat(0);
      let s22 = f64x2.splat(0);
      for (let i: usize = 0, at = scratch; i < bytes; i += 16, at += 48) {
        const a0 = v128.load(at, 0);
        const a1 = v128.load(at, 16);
        const a2 = v128.load(at, 32);
        let v = v128.load(b0 + i);
        s00 = f64x2.add(s00, f64x2.mul(a0, v));
        s10 = f64x2.add(s10, f64x2.mul(a1, v));
        s20 = f64x2.add(s20, f64x2.mul(a2, v));
        v = v128.load(b1 + i);
        s01 = f64x2.add(s01, f64x2.mul(a0, v));
        s11 = f64x2.add(s11, f64x2.mul(a1, v));
        s21 = f64x2.add(s21, f64x2.mul(a2, v));
        v = v128.load(b2 + i);
        s02 = f64x2.add(s02, f64x2.mul(a0, v));
        s12 = f64x2.add(s12, f64x2.mul(a1, v));
        s22 = f64x2.add(s22, f64x2.mul(a2, v));
      }
      const corner = out + (j * colsB + k) * 8;
      inline.always(addRow(corner, colsB - k, s00, s01, s02));
      if (j + 1 < colsA) inline.always(addRow(corner + colsB * 8, colsB - k, s10, s11, s12));
      if (j + 2 < colsA) inline.always(addRow(corner + colsB * 16, colsB - k, s20, s21, s22));
    }
  }
}

function addRow(at: usize, room: usize, first: v128, second: v128, third: v128): void {
  inline.always(addTo(at, first));
  if (room > 1) inline.always(addTo(at + 8, second));
  if (room > 2) inline.always(addTo(at + 16, third));
}

/** `crossTile` over any number of rows. */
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
  for (let i: usize = 0; i < rows; i += TILE) {
    const at = i * 8;
    crossTile(a + at, strideA, colsA, b + at, strideB, colsB, min(TILE, rows - i), w ? w + at : 0, lower, scratch, out);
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
  for (let i: usize = 0; i < rows * 8; i += 16) v128.store(out + i, f64x2.mul(v128.load(a + i), v128.load(b + i)));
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
  for (; i + 16 <= rows * 8; i += 16) v128.store(x + i, f64x2.mul(f64x2.sub(v128.load(x + i), shift), scale));
  if (rows & 1) store<f64>(x + i, (load<f64>(x + i) - centre) * factor);
}
