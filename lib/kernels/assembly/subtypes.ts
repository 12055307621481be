import { exp2x, expAll, log2x } from './elementary';
import { clearLines } from './memory';
import { multiply, sumLanes } from './products';

// Kernels for models with a linear predictor for each subtype.
//
// The first three work a row at a time, across subtypes. U (rows × width) has a first column of ones. The sums are
// matrices with a row for each subtype, `lane` bytes from column to column. `size` is the number of subtypes, rounded
// up to even.

/** The arguments that every row shares, as `SubtypeSums` writes them. The odds' factors are as in `OddsFactors`. */
@unmanaged
class Model {
  run!: usize;
  factors!: usize;
  u!: usize;
  stride!: usize;
  width!: usize;
  lane!: usize;
  size!: usize;
  lambda!: usize;
  lambdaLane!: usize;
  baseline!: usize;
  /** Working space: the row's u, its factors and its odds. */
  row!: usize;
  powers!: usize;
  odds!: usize;
}

/** Leaves one row's u, and its exp(u'β_y). */
export function subtypeOdds(at: usize, row: usize): void {
  const model = changetype<Model>(at);
  const own = model.row;
  const powers = model.powers;
  const run = model.run * 8;
  const end = powers + model.factors * 8;
  for (let p: usize = 0; p < model.width; p++) store<f64>(own + p * 8, load<f64>(model.u + p * model.stride + row * 8));
  multiply(model.lambda, model.lambdaLane, model.factors, model.width, own, 0, powers);
  for (let k = powers; k < end; k += 16) v128.store(k, inline.always(exp2x(v128.load(k))));
  // An odd run writes one entry too many: the next run replaces it, and past the last the baseline is zero.
  for (
    let k = powers + run, out = model.odds, baseline = model.baseline;
    k < end;
    k += 8, out += run, baseline += run
  ) {
    const shared = v128.load64_splat(k);
    for (let a: usize = 0; a < run; a += 16)
      v128.store(out + a, f64x2.mul(f64x2.mul(v128.load(baseline + a), v128.load(powers + a)), shared));
  }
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

/** totals[y, p] += sign Σ w exp(u'β_y) u_p over the `length` rows in `list`. Returns how many have a weight. */
export function subtypeTotals(at: usize, list: usize, length: usize, weights: usize, sign: f64, totals: usize): i32 {
  const model = changetype<Model>(at);
  const odds = model.odds;
  const size = model.size;
  const lane = model.lane;
  let people = 0;
  for (let k: usize = 0; k < length; k++) {
    const row = load<u32>(list + k * 4) as usize;
    const w = load<f64>(weights + row * 8);
    if (w === 0) continue;
    people++;
    subtypeOdds(at, row);
    for (let p: usize = 0; p < model.width; p++) {
      const factor = sign * w * load<f64>(model.row + p * 8);
      inline.always(addScaled(odds, size, factor, totals + p * lane));
    }
  }
  return people;
}

/**
 * squares[y, (p, q ≤ p)] += Σ w (hazard[y, to] − hazard[y, from]) exp(u'β_y) u_p u_q over the rows in `list`,
 * where `from` and `to` give each row's two columns of `hazard`, which are `size` doubles apart.
 */
export function subtypeSquares(
  at: usize,
  list: usize,
  length: usize,
  weights: usize,
  from: usize,
  to: usize,
  hazard: usize,
  squares: usize,
): void {
  const model = changetype<Model>(at);
  const odds = model.odds;
  const size = model.size;
  for (let k: usize = 0; k < length; k++) {
    const row = load<u32>(list + k * 4) as usize;
    const w = load<f64>(weights + row * 8);
    if (w === 0) continue;
    subtypeOdds(at, row);
    const early = hazard + load<u32>(from + row * 4) * size * 8;
    const late = hazard + load<u32>(to + row * 4) * size * 8;
    for (let y: usize = 0; y < size * 8; y += 16) {
      v128.store(odds + y, f64x2.mul(v128.load(odds + y), f64x2.sub(v128.load(late + y), v128.load(early + y))));
    }
    let out = squares;
    for (let p: usize = 0; p < model.width; p++) {
      const factor = w * load<f64>(model.row + p * 8);
      for (let q: usize = 0; q <= p; q++, out += model.lane) {
        const product = factor * load<f64>(model.row + q * 8);
        inline.always(addScaled(odds, size, product, out));
      }
    }
  }
}

/**
 * One tile of a polytomous logistic model, across rows, of which there are a multiple of 16. `powers` arrives with the
 * logs of the odds' factors. It, `odds` and `residual` are `stride` bytes from column to column. Pattern k allows the subtypes `members[starts[k]]` up to
 * `members[starts[k + 1]]`, and a control has pattern −1. It leaves w (ω − p) in `residual` and, with `keep`, p in
 * `odds`, and returns the log likelihood. `scratch` holds 2 `rows` doubles.
 */
export function polytomousTile(
  powers: usize,
  baseline: usize,
  controlOdds: f64,
  run: usize,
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
  for (let i: usize = 0; i < bytes; i += 16) v128.store(total + i, f64x2.splat(controlOdds));
  for (let k: usize = 0; k < run + subtypes / run; k++) expAll(powers + k * stride, rows, powers + k * stride);
  for (let y: usize = 0; y < subtypes; y++) {
    const own = odds + y * stride;
    const constant = v128.load64_splat(baseline + y * 8);
    const first = powers + (y % run) * stride;
    const second = powers + (run + y / run) * stride;
    for (let i: usize = 0; i < bytes; i += 16) {
      const e = f64x2.mul(f64x2.mul(constant, v128.load(first + i)), v128.load(second + i));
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

function isIncomplete(k: i32, starts: usize): bool {
  return k >= 0 && load<u32>(starts + k * 4, 4) - load<u32>(starts + k * 4) > 1;
}

/**
 * From a tile's p, laid out as above: the weights, ω and p − ω, with ω and its weight 0 but in cases of several
 * subtypes. If there are none, it writes nothing and returns false.
 */
export function incompleteCases(
  p: usize,
  stride: usize,
  rows: usize,
  subtypes: usize,
  w: usize,
  pattern: usize,
  starts: usize,
  members: usize,
  weights: usize,
  posterior: usize,
  excess: usize,
): bool {
  let row: usize = 0;
  while (row < rows && !isIncomplete(load<i32>(pattern + row * 4), starts)) row++;
  if (row === rows) return false;
  clearLines(weights, rows / 8);
  clearLines(posterior, (subtypes * stride) / 64);
  for (let i: usize = 0; i < subtypes * stride; i += 16) v128.store(excess + i, v128.load(p + i));
  for (let i = row * 8; i < rows * 8; i += 8) {
    const k = load<i32>(pattern + (i >> 1));
    if (!isIncomplete(k, starts)) continue;
    store<f64>(weights + i, load<f64>(w + i));
    const first = members + load<u32>(starts + k * 4) * 4;
    const end = members + load<u32>(starts + k * 4, 4) * 4;
    let sum: f64 = 0;
    for (let at = first; at < end; at += 4) sum += load<f64>(p + load<u32>(at) * stride + i);
    for (let at = first; at < end; at += 4) {
      const cell = load<u32>(at) * stride + i;
      const share = load<f64>(p + cell) / sum;
      store<f64>(posterior + cell, share);
      store<f64>(excess + cell, load<f64>(p + cell) - share);
    }
  }
  return true;
}
