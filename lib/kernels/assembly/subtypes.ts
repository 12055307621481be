import { exp2x, log2x } from './elementary';
import { multiply, sumLanes } from './products';

// Kernels for models with a linear predictor for each subtype.
//
// The first three work a row at a time, across subtypes. U (rows × width) has a first column of ones. β and the sums
// are matrices with a row for each subtype, `lane` bytes from column to column. `size` is the number of subtypes,
// rounded up to even. `scratch` holds 1 column of those and then `width` doubles.

/** Leaves exp(u'β_y) of one row at `scratch`, and the row's u after it. */
export function subtypeOdds(
  u: usize,
  stride: usize,
  width: usize,
  row: usize,
  beta: usize,
  lane: usize,
  size: usize,
  scratch: usize,
): void {
  const own = scratch + lane;
  for (let p: usize = 0; p < width; p++) store<f64>(own + p * 8, load<f64>(u + p * stride + row * 8));
  multiply(beta, lane, (size + 15) & ~15, width, own, 0, scratch);
  for (let y: usize = 0; y < size * 8; y += 16) v128.store(scratch + y, inline.always(exp2x(v128.load(scratch + y))));
}

function addScaled(values: usize, size: usize, factor: f64, out: usize): void {
  const scale = f64x2.splat(factor);
  const end = size * 8;
  let y: usize = 0;
  for (; y + 64 <= end; y += 64) {
    v128.store(out + y, f64x2.add(v128.load(out + y), f64x2.mul(scale, v128.load(values + y))));
    v128.store(out + y, f64x2.add(v128.load(out + y, 16), f64x2.mul(scale, v128.load(values + y, 16))), 16);
    v128.store(out + y, f64x2.add(v128.load(out + y, 32), f64x2.mul(scale, v128.load(values + y, 32))), 32);
    v128.store(out + y, f64x2.add(v128.load(out + y, 48), f64x2.mul(scale, v128.load(values + y, 48))), 48);
  }
  for (; y < end; y += 16) v128.store(out + y, f64x2.add(v128.load(out + y), f64x2.mul(scale, v128.load(values + y))));
}

/** totals[y, p] += sign Σ count exp(u'β_y) u_p over the `length` rows in `list`. Returns the sum of their counts. */
export function subtypeTotals(
  u: usize,
  stride: usize,
  width: usize,
  list: usize,
  length: usize,
  counts: usize,
  sign: f64,
  beta: usize,
  lane: usize,
  size: usize,
  scratch: usize,
  totals: usize,
): i32 {
  let people = 0;
  for (let k: usize = 0; k < length; k++) {
    const row = load<u32>(list + k * 4) as usize;
    const count = load<i32>(counts + row * 4);
    if (count === 0) continue;
    people += count;
    subtypeOdds(u, stride, width, row, beta, lane, size, scratch);
    for (let p: usize = 0; p < width; p++) {
      inline.always(addScaled(scratch, size, sign * count * load<f64>(scratch + lane + p * 8), totals + p * lane));
    }
  }
  return people;
}

/**
 * squares[y, (p, q ≤ p)] += Σ count (hazard[y, to] − hazard[y, from]) exp(u'β_y) u_p u_q over the rows in `list`,
 * where `from` and `to` give each row's two columns of `hazard`, which are `size` doubles apart.
 */
export function subtypeSquares(
  u: usize,
  stride: usize,
  width: usize,
  list: usize,
  length: usize,
  counts: usize,
  from: usize,
  to: usize,
  hazard: usize,
  beta: usize,
  lane: usize,
  size: usize,
  scratch: usize,
  squares: usize,
): void {
  for (let k: usize = 0; k < length; k++) {
    const row = load<u32>(list + k * 4) as usize;
    const count = load<i32>(counts + row * 4);
    if (count === 0) continue;
    subtypeOdds(u, stride, width, row, beta, lane, size, scratch);
    const early = hazard + load<u32>(from + row * 4) * size * 8;
    const late = hazard + load<u32>(to + row * 4) * size * 8;
    for (let y: usize = 0; y < size * 8; y += 16) {
      v128.store(scratch + y, f64x2.mul(v128.load(scratch + y), f64x2.sub(v128.load(late + y), v128.load(early + y))));
    }
    let out = squares;
    for (let p: usize = 0; p < width; p++) {
      const factor = count * load<f64>(scratch + lane + p * 8);
      for (let q: usize = 0; q <= p; q++, out += lane) {
        inline.always(addScaled(scratch, size, factor * load<f64>(scratch + lane + q * 8), out));
      }
    }
  }
}

/**
 * One tile of a polytomous logistic model, across rows, of which there are a multiple of 16. `odds` (rows × subtypes,
 * `stride` bytes from column to column) arrives with η. Pattern k allows the subtypes `members[starts[k]]` up to
 * `members[starts[k + 1]]`, and a control has pattern −1. It leaves w (ω − p) in `residual` and, with `keep`, p in
 * `odds`, and returns the log likelihood. `scratch` holds 2 `rows` doubles.
 */
export function polytomousTile(
  odds: usize,
  stride: usize,
  rows: usize,
  subtypes: usize,
  w: usize,
  pattern: usize,
  starts: usize,
  members: usize,
  keep: bool,
  scratch: usize,
  residual: usize,
): f64 {
  const bytes = rows * 8;
  const total = scratch;
  const allowed = scratch + bytes;
  for (let i: usize = 0; i < bytes; i += 16) v128.store(total + i, f64x2.splat(1));
  for (let y: usize = 0; y < subtypes; y++) {
    const own = odds + y * stride;
    for (let i: usize = 0; i < bytes; i += 16) {
      const e = inline.always(exp2x(v128.load(own + i)));
      v128.store(own + i, e);
      v128.store(total + i, f64x2.add(v128.load(total + i), e));
    }
  }
  for (let i: usize = 0; i < bytes; i += 16) v128.store(total + i, f64x2.div(f64x2.splat(1), v128.load(total + i)));
  for (let i: usize = 0; i < bytes; i += 16)
    v128.store(allowed + i, f64x2.neg(f64x2.mul(v128.load(w + i), v128.load(total + i))));
  for (let y: usize = 0; y < subtypes * stride; y += stride) {
    for (let i: usize = 0; i < bytes; i += 16)
      v128.store(residual + y + i, f64x2.mul(v128.load(odds + y + i), v128.load(allowed + i)));
  }

  for (let i: usize = 0; i < bytes; i += 8) {
    const k = load<i32>(pattern + (i >> 1));
    let sum: f64 = 1;
    if (k >= 0) {
      const first = members + load<u32>(starts + k * 4) * 4;
      const end = members + load<u32>(starts + k * 4, 4) * 4;
      sum = 0;
      for (let at = first; at < end; at += 4) sum += load<f64>(odds + load<u32>(at) * stride + i);
      const share = load<f64>(w + i) / sum;
      for (let at = first; at < end; at += 4) {
        const cell = load<u32>(at) * stride + i;
        store<f64>(residual + cell, load<f64>(residual + cell) + share * load<f64>(odds + cell));
      }
    }
    store<f64>(allowed + i, sum);
  }
  if (!keep) return 0;

  for (let y: usize = 0; y < subtypes * stride; y += stride) {
    for (let i: usize = 0; i < bytes; i += 16)
      v128.store(odds + y + i, f64x2.mul(v128.load(odds + y + i), v128.load(total + i)));
  }
  let logLikelihood = f64x2.splat(0);
  for (let i: usize = 0; i < bytes; i += 16) {
    const logs = f64x2.add(inline.always(log2x(v128.load(allowed + i))), inline.always(log2x(v128.load(total + i))));
    logLikelihood = f64x2.add(logLikelihood, f64x2.mul(v128.load(w + i), logs));
  }
  return sumLanes(logLikelihood);
}
