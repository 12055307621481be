// Sums for many groups, such as event times or clusters: a row of `width` doubles for each. Groups are 32-bit.

/** Rows that lie far apart come from memory together, and not one by one, if a run of them is touched first. */
const RUN: usize = 32;

function touch(groups: usize, count: usize, out: usize, width: usize, cols: usize): void {
  for (const end = groups + count * 4; groups < end; groups += 4) {
    const row = out + load<usize>(groups) * width * 8;
    const last = row + cols * 8 - 8;
    for (let at = row; at < last; at += 64) store<f64>(at, load<f64>(at) + 0);
    store<f64>(last, load<f64>(last) + 0);
  }
}

/**
 * out[groups[i], j] += factor w[i] x[i, j], where x[i, j] is `rowStep` i + `columnStep` j bytes from `x`. `w` may
 * be 0.
 */
export function addByGroup(
  x: usize,
  rowStep: usize,
  columnStep: usize,
  rows: usize,
  cols: usize,
  w: usize,
  factor: f64,
  groups: usize,
  out: usize,
  width: usize,
): void {
  for (let i: usize = 0; i < rows; i++) {
    if (i % RUN === 0) touch(groups + i * 4, min(RUN, rows - i), out, width, cols);
    const weight = f64x2.splat(w ? factor * load<f64>(w + i * 8) : factor);
    let from = x + i * rowStep;
    let to = out + load<usize>(groups + i * 4) * width * 8;
    for (const end = to + (cols & ~1) * 8; to < end; to += 16, from += 2 * columnStep) {
      const pair = v128.load64_lane(from + columnStep, v128.load64_zero(from), 1);
      v128.store(to, f64x2.add(v128.load(to), f64x2.mul(weight, pair)));
    }
    if (cols & 1) store<f64>(to, load<f64>(to) + f64x2.extract_lane(weight, 0) * load<f64>(from));
  }
}
