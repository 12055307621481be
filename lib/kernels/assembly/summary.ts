import { sumLanes } from './products';

/**
 * Adds an even number of doubles to `out`: how many are not NaN, how many are whole, the least, the greatest, Σ d and
 * Σ d², where d = value − origin. NaN counts in none of them.
 */
export function summarise(x: usize, rows: usize, origin: f64, out: usize): void {
  const from = f64x2.splat(origin);
  let present = i64x2.splat(0);
  let whole = i64x2.splat(0);
  let least = v128.load64_splat(out, 16);
  let greatest = v128.load64_splat(out, 24);
  let sum = f64x2.splat(0);
  let squares = f64x2.splat(0);
  for (const end = x + rows * 8; x < end; x += 16) {
    const value = v128.load(x);
    // A comparison that holds gives −1.
    const known = f64x2.eq(value, value);
    present = i64x2.sub(present, known);
    whole = i64x2.sub(whole, f64x2.eq(f64x2.trunc(value), value));
    least = f64x2.pmin(least, value);
    greatest = f64x2.pmax(greatest, value);
    const away = v128.and(f64x2.sub(value, from), known);
    sum = f64x2.add(sum, away);
    squares = f64x2.add(squares, f64x2.mul(away, away));
  }
  store<f64>(out, load<f64>(out) + <f64>(i64x2.extract_lane(present, 0) + i64x2.extract_lane(present, 1)));
  store<f64>(out, load<f64>(out, 8) + <f64>(i64x2.extract_lane(whole, 0) + i64x2.extract_lane(whole, 1)), 8);
  store<f64>(out, min(f64x2.extract_lane(least, 0), f64x2.extract_lane(least, 1)), 16);
  store<f64>(out, max(f64x2.extract_lane(greatest, 0), f64x2.extract_lane(greatest, 1)), 24);
  store<f64>(out, load<f64>(out, 32) + sumLanes(sum), 32);
  store<f64>(out, load<f64>(out, 40) + sumLanes(squares), 40);
}
