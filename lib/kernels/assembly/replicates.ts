import { vectorAt, widened } from './cross';
import { TILE } from './products';

// Scores of bootstrap replicates of one logistic regression, in single precision, four rows to an instruction.
//
// A replicate is wanted to 1e-4 standard errors, and this loses about 1e-7. That holds at any number of rows because
// nothing large is rounded: η enters only as its change δ = x'(β − β̂), and p only as its change from p̂,
// p̂ q̂ (e^δ − 1)/(q̂ + p̂ e^δ). The roundings are independent from row to row, and tiles are summed as doubles.

const C = memory.data<f32>(
  // biome-ignore format: one constant to four
  [
    -80, -80, -80, -80, 80, 80, 80, 80,
    Mathf.LOG2E, Mathf.LOG2E, Mathf.LOG2E, Mathf.LOG2E,
    12583039, 12583039, 12583039, 12583039, // 1.5 * 2^23 + 127: adding it leaves a biased exponent in the low bits
    Mathf.LN2, Mathf.LN2, Mathf.LN2, Mathf.LN2, 1, 1, 1, 1,
    0.5, 0.5, 0.5, 0.5, 1.0 / 6, 1.0 / 6, 1.0 / 6, 1.0 / 6, 1.0 / 24, 1.0 / 24, 1.0 / 24, 1.0 / 24,
    1.0 / 120, 1.0 / 120, 1.0 / 120, 1.0 / 120, 1.0 / 720, 1.0 / 720, 1.0 / 720, 1.0 / 720,
  ],
  16,
);

/** Bytes from one column of the narrowed tile to the next. */
const LANE: usize = TILE * 4 + 64;

/**
 * For each four rows, up to a multiple of 16: w (y − p̂), w p̂ q̂, p̂ and q̂, where w is the weight times `factor`. The
 * padding has w = 0, and a p̂ and a q̂ too, so that it gives 0 rather than 0/0.
 */
export function fittedFours(odds: usize, y: usize, weights: usize, factor: f64, rows: usize, out: usize): void {
  const end = (rows + 15) & ~15;
  for (let i: usize = 0; i < end; i++) {
    const at = out + 16 * i - 12 * (i & 3);
    const q = 1 / (1 + load<f64>(odds + i * 8));
    const p = load<f64>(odds + i * 8) * q;
    const w = i < rows ? load<f64>(weights + i * 8) * factor : 0;
    const outcome = i < rows ? load<f64>(y + i * 8) : 0;
    store<f32>(at, <f32>(w * (outcome * q - (1 - outcome) * p)));
    store<f32>(at, <f32>(w * p * q), 16);
    store<f32>(at, <f32>p, 32);
    store<f32>(at, <f32>q, 48);
  }
}

function narrow(x: usize, stride: usize, rows: usize, cols: usize, tile: usize): void {
  for (let j: usize = 0; j < cols; j++) {
    for (let from = x + j * stride, to = tile + j * LANE, end = to + rows * 4; to < end; from += 32, to += 16)
      v128.store(to, inline.always(vectorAt<f32>(from)));
  }
}

/** δ of two replicates, whose changes of β are `cols` floats apart, into two lanes of `out`. */
function changes(tile: usize, rows: usize, cols: usize, shift: usize, out: usize): void {
  for (let i: usize = 0; i < rows * 4; i += 64) {
    let s0 = f32x4.splat(0);
    let s1 = f32x4.splat(0);
    let s2 = f32x4.splat(0);
    let s3 = f32x4.splat(0);
    let t0 = f32x4.splat(0);
    let t1 = f32x4.splat(0);
    let t2 = f32x4.splat(0);
    let t3 = f32x4.splat(0);
    for (let at = shift, end = shift + cols * 4, column = tile + i; at < end; at += 4, column += LANE) {
      const u = v128.load32_splat(at);
      const v = v128.load32_splat(at + cols * 4);
      const x0 = v128.load(column, 0);
      s0 = f32x4.add(s0, f32x4.mul(u, x0));
      t0 = f32x4.add(t0, f32x4.mul(v, x0));
      const x1 = v128.load(column, 16);
      s1 = f32x4.add(s1, f32x4.mul(u, x1));
      t1 = f32x4.add(t1, f32x4.mul(v, x1));
      const x2 = v128.load(column, 32);
      s2 = f32x4.add(s2, f32x4.mul(u, x2));
      t2 = f32x4.add(t2, f32x4.mul(v, x2));
      const x3 = v128.load(column, 48);
      s3 = f32x4.add(s3, f32x4.mul(u, x3));
      t3 = f32x4.add(t3, f32x4.mul(v, x3));
    }
    v128.store(out + i, s0, 0);
    v128.store(out + LANE + i, t0, 0);
    v128.store(out + i, s1, 16);
    v128.store(out + LANE + i, t1, 16);
    v128.store(out + i, s2, 32);
    v128.store(out + LANE + i, t2, 32);
    v128.store(out + i, s3, 48);
    v128.store(out + LANE + i, t3, 48);
  }
}

/** The counts of the four rows whose floats start at byte `i`. A count has `size` bytes, 1 or 4. */
function countsAt(counts: usize, size: usize, i: usize): v128 {
  return f32x4.convert_i32x4_s(
    size === 4
      ? v128.load(counts + i)
      : i32x4.extend_low_i16x8_u(i16x8.extend_low_i8x16_u(v128.load32_zero(counts + (i >> 2)))),
  );
}

/** Replaces δ by count × w (y − p). For each four rows, `fitted` holds w (y − p̂), w p̂ q̂, p̂ and q̂. */
function residuals(delta: usize, rows: usize, fitted: usize, counts: usize, size: usize): void {
  for (let i: usize = 0; i < rows * 4; i += 16) {
    const clamped = f32x4.pmin(f32x4.pmax(v128.load(delta + i), v128.load(C)), v128.load(C, 16));
    const shifted = f32x4.add(f32x4.mul(clamped, v128.load(C, 32)), v128.load(C, 48));
    const r = f32x4.sub(clamped, f32x4.mul(f32x4.sub(shifted, v128.load(C, 48)), v128.load(C, 64)));
    const r2 = f32x4.mul(r, r);
    const high = f32x4.add(
      f32x4.add(v128.load(C, 128), f32x4.mul(r, v128.load(C, 144))),
      f32x4.mul(r2, v128.load(C, 160)),
    );
    const series = f32x4.add(f32x4.add(v128.load(C, 96), f32x4.mul(r, v128.load(C, 112))), f32x4.mul(r2, high));
    const power = i32x4.shl(shifted, 23);
    // e^δ is `power` + `part`, kept apart so that e^δ − 1 is exact to rounding where δ is small.
    v128.store(delta + 2 * LANE + i, f32x4.mul(power, f32x4.add(r, f32x4.mul(r2, series))));
    v128.store(delta + i, power);
  }
  for (let i: usize = 0; i < rows * 4; i += 16) {
    const own = fitted + i * 4;
    const power = v128.load(delta + i);
    const part = v128.load(delta + 2 * LANE + i);
    const growth = f32x4.add(f32x4.sub(power, v128.load(C, 80)), part);
    const change = f32x4.div(
      growth,
      f32x4.add(v128.load(own, 48), f32x4.mul(v128.load(own, 32), f32x4.add(power, part))),
    );
    const residual = f32x4.sub(v128.load(own), f32x4.mul(v128.load(own, 16), change));
    v128.store(delta + i, f32x4.mul(inline.always(countsAt(counts, size, i)), residual));
  }
}

/** Whether every |δ| is below log(2)/2, as it mostly is in a large sample. */
function allSmall(delta: usize, rows: usize): bool {
  let first = f32x4.splat(0);
  let second = first;
  for (const end = delta + rows * 4; delta < end; delta += 32) {
    // Without their signs, floats are in the order of their bits, and NaN is last.
    first = i32x4.max_s(first, f32x4.abs(v128.load(delta)));
    second = i32x4.max_s(second, f32x4.abs(v128.load(delta, 16)));
  }
  return i32x4.all_true(f32x4.lt(i32x4.max_s(first, second), f32x4.splat(0.34)));
}

/** `residuals` for small δ, where the series alone gives e^δ − 1. */
function nearResiduals(delta: usize, rows: usize, fitted: usize, counts: usize, size: usize): void {
  const one = v128.load(C, 80);
  const c2 = v128.load(C, 96);
  const c3 = v128.load(C, 112);
  const c4 = v128.load(C, 128);
  const c5 = v128.load(C, 144);
  const c6 = v128.load(C, 160);
  for (let i: usize = 0; i < rows * 4; i += 16, fitted += 64) {
    const r = v128.load(delta + i);
    const r2 = f32x4.mul(r, r);
    const high = f32x4.add(f32x4.add(c4, f32x4.mul(r, c5)), f32x4.mul(r2, c6));
    const growth = f32x4.add(r, f32x4.mul(r2, f32x4.add(f32x4.add(c2, f32x4.mul(r, c3)), f32x4.mul(r2, high))));
    const change = f32x4.div(growth, f32x4.add(one, f32x4.mul(v128.load(fitted, 32), growth)));
    const residual = f32x4.sub(v128.load(fitted), f32x4.mul(v128.load(fitted, 16), change));
    v128.store(delta + i, f32x4.mul(inline.always(countsAt(counts, size, i)), residual));
  }
}

function residualsAtEstimate(out: usize, rows: usize, fitted: usize, counts: usize, size: usize): void {
  for (let i: usize = 0; i < rows * 4; i += 16)
    v128.store(out + i, f32x4.mul(inline.always(countsAt(counts, size, i)), v128.load(fitted + i * 4)));
}

function widenInto(at: usize, sums: v128): void {
  v128.store(at, f64x2.add(v128.load(at), inline.always(widened<f32>(sums))));
}

/** Adds X'r of two replicates to their sums, which are `cols` pairs of doubles apart. */
function crosses(tile: usize, rows: usize, cols: usize, r: usize, sums: usize): void {
  let j: usize = 0;
  for (; j + 4 <= cols; j += 4) {
    let s0 = f32x4.splat(0);
    let s1 = f32x4.splat(0);
    let s2 = f32x4.splat(0);
    let s3 = f32x4.splat(0);
    let t0 = f32x4.splat(0);
    let t1 = f32x4.splat(0);
    let t2 = f32x4.splat(0);
    let t3 = f32x4.splat(0);
    for (let at = r, end = r + rows * 4, column = tile + j * LANE; at < end; at += 16, column += 16) {
      const u = v128.load(at);
      const v = v128.load(at, LANE);
      const x0 = v128.load(column);
      s0 = f32x4.add(s0, f32x4.mul(u, x0));
      t0 = f32x4.add(t0, f32x4.mul(v, x0));
      const x1 = v128.load(column, LANE);
      s1 = f32x4.add(s1, f32x4.mul(u, x1));
      t1 = f32x4.add(t1, f32x4.mul(v, x1));
      const x2 = v128.load(column, 2 * LANE);
      s2 = f32x4.add(s2, f32x4.mul(u, x2));
      t2 = f32x4.add(t2, f32x4.mul(v, x2));
      const x3 = v128.load(column, 3 * LANE);
      s3 = f32x4.add(s3, f32x4.mul(u, x3));
      t3 = f32x4.add(t3, f32x4.mul(v, x3));
    }
    const first = sums + j * 16;
    const second = first + cols * 16;
    inline.always(widenInto(first, s0));
    inline.always(widenInto(first + 16, s1));
    inline.always(widenInto(first + 32, s2));
    inline.always(widenInto(first + 48, s3));
    inline.always(widenInto(second, t0));
    inline.always(widenInto(second + 16, t1));
    inline.always(widenInto(second + 32, t2));
    inline.always(widenInto(second + 48, t3));
  }
  for (; j < cols; j++) {
    let s0 = f32x4.splat(0);
    let s1 = f32x4.splat(0);
    let t0 = f32x4.splat(0);
    let t1 = f32x4.splat(0);
    for (let at = r, end = r + rows * 4, column = tile + j * LANE; at < end; at += 32, column += 32) {
      const x0 = v128.load(column);
      s0 = f32x4.add(s0, f32x4.mul(v128.load(at), x0));
      t0 = f32x4.add(t0, f32x4.mul(v128.load(at, LANE), x0));
      const x1 = v128.load(column, 16);
      s1 = f32x4.add(s1, f32x4.mul(v128.load(at, 16), x1));
      t1 = f32x4.add(t1, f32x4.mul(v128.load(at, LANE + 16), x1));
    }
    inline.always(widenInto(sums + j * 16, f32x4.add(s0, s1)));
    inline.always(widenInto(sums + (cols + j) * 16, f32x4.add(t0, t1)));
  }
}

/**
 * Adds the scores of `count` replicates, an even number, in one trip through X. `counts` lists the address of each
 * one's counts, of `countSize` bytes, and `shifts` holds each one's β − β̂, or is 0 if all are zero. `sums` has `cols`
 * pairs of doubles for each. `scratch` has `cols` + 4 lanes.
 */
export function replicateScores(
  x: usize,
  stride: usize,
  rows: usize,
  cols: usize,
  fitted: usize,
  counts: usize,
  countSize: usize,
  shifts: usize,
  count: usize,
  scratch: usize,
  sums: usize,
): void {
  const r = scratch + cols * LANE;
  for (let first: usize = 0; first < rows; first += TILE) {
    const size = min(TILE, rows - first);
    narrow(x + first * 8, stride, size, cols, scratch);
    for (let k: usize = 0; k < count; k += 2) {
      if (shifts) changes(scratch, size, cols, shifts + k * cols * 4, r);
      for (let m: usize = 0; m < 2; m++) {
        const own = load<usize>(counts + (k + m) * 4) + first * countSize;
        const lane = r + m * LANE;
        if (!shifts) residualsAtEstimate(lane, size, fitted + first * 16, own, countSize);
        else if (allSmall(lane, size)) nearResiduals(lane, size, fitted + first * 16, own, countSize);
        else residuals(lane, size, fitted + first * 16, own, countSize);
      }
      crosses(scratch, size, cols, r, sums + k * cols * 16);
    }
  }
}
