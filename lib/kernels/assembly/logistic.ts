import { crossProduct } from './cross';
import { exp2x, log2x } from './elementary';
import { crossVector, multiply, sumLanes, TILE } from './products';

// Both passes take X (rows × cols), y and w (doubles), and optionally (or 0) an offset and 32-bit counts that multiply
// w. `rows` is a multiple of 16, and the padding has w = 0. `scratch` holds 2 TILE doubles, and then what `crossProduct` needs.

function weightAt(w: usize, counts: usize, i: usize): v128 {
  const weight = v128.load(w + i);
  return counts ? f64x2.mul(weight, f64x2.convert_low_i32x4_s(v128.load64_zero(counts + (i >> 1)))) : weight;
}

/** score (cols) += Σ w (y − p) x, with p = expit(x'β + offset). */
export function logisticScore(
  x: usize,
  stride: usize,
  rows: usize,
  cols: usize,
  y: usize,
  w: usize,
  offset: usize,
  counts: usize,
  beta: usize,
  scratch: usize,
  score: usize,
): void {
  const one = f64x2.splat(1);
  for (let first: usize = 0; first < rows; first += TILE) {
    const size = min(TILE, rows - first);
    const at = first * 8;
    multiply(x + at, stride, size, cols, beta, offset ? offset + at : 0, scratch);
    for (let i: usize = 0; i < size * 8; i += 16) {
      v128.store(scratch + i, inline.always(exp2x(f64x2.neg(v128.load(scratch + i)))));
    }
    for (let i: usize = 0; i < size * 8; i += 16) {
      const residual = f64x2.sub(v128.load(y + at + i), f64x2.div(one, f64x2.add(one, v128.load(scratch + i))));
      v128.store(scratch + i, f64x2.mul(inline.always(weightAt(w, counts, at + i)), residual));
    }
    crossVector(x + at, stride, size, cols, scratch, score);
  }
}

/** The score as above, and information (cols × cols, lower triangle) += Σ w p(1 − p) x⊗2. Returns the log likelihood. */
export function logisticPass(
  x: usize,
  stride: usize,
  rows: usize,
  cols: usize,
  y: usize,
  w: usize,
  offset: usize,
  counts: usize,
  beta: usize,
  scratch: usize,
  score: usize,
  information: usize,
): f64 {
  const one = f64x2.splat(1);
  const variance = scratch + TILE * 8;
  let logLikelihood: f64 = 0;
  for (let first: usize = 0; first < rows; first += TILE) {
    const size = min(TILE, rows - first);
    const at = first * 8;
    multiply(x + at, stride, size, cols, beta, offset ? offset + at : 0, scratch);
    for (let i: usize = 0; i < size * 8; i += 16) {
      v128.store(variance + i, inline.always(exp2x(f64x2.neg(f64x2.abs(v128.load(scratch + i))))));
    }
    let sum = f64x2.splat(0);
    for (let i: usize = 0; i < size * 8; i += 16) {
      // With e = exp(−|η|), the likelier outcome has probability 1/(1 + e), and the other e/(1 + e).
      const eta = v128.load(scratch + i);
      const e = v128.load(variance + i);
      const likelier = f64x2.div(one, f64x2.add(one, e));
      const other = f64x2.mul(e, likelier);
      const positive = f64x2.gt(eta, f64x2.splat(0));
      const weight = inline.always(weightAt(w, counts, at + i));
      const surprise = f64x2.sub(v128.load(y + at + i), v128.and(positive, one));
      const residual = f64x2.add(surprise, v128.bitselect(other, f64x2.neg(other), positive));
      sum = f64x2.add(sum, f64x2.mul(weight, f64x2.add(f64x2.mul(surprise, eta), inline.always(log2x(likelier)))));
      v128.store(scratch + i, f64x2.mul(weight, residual));
      v128.store(variance + i, f64x2.mul(weight, f64x2.mul(likelier, other)));
    }
    logLikelihood += sumLanes(sum);
    crossVector(x + at, stride, size, cols, scratch, score);
    crossProduct(
      x + at,
      stride,
      cols,
      x + at,
      stride,
      cols,
      size,
      variance,
      true,
      false,
      scratch + TILE * 16,
      information,
    );
  }
  return logLikelihood;
}
