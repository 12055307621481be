import { byteZeros, copyOf, intZeros, zeros } from '../../lib/kernels/arrays.ts';
import { column, crossProduct, crossVector, expInPlace, multiply, zeroColumns } from '../../lib/kernels/columns.ts';
import { Heap, useHeap } from '../../lib/kernels/heap.ts';
import { logisticPass } from '../../lib/kernels/logistic.ts';
import { replicateScorer } from '../../lib/kernels/replicates.ts';
import { SubtypeSums } from '../../lib/kernels/subtypes.ts';
import { Random } from '../../lib/math/random.ts';
import { printTable } from './processes.ts';

/** Operations a second, in billions, at best over several tries. */
function rate(operations, work) {
  const tries = Array.from({ length: 9 }, () => {
    const started = performance.now();
    let calls = 0;
    for (; performance.now() - started < 100; calls++) work();
    return (operations * calls) / (performance.now() - started) / 1e6;
  });
  return Math.max(...tries);
}

/** Six chains of multiplications and six of additions that never leave the registers. WebAssembly has no fused one. */
async function peak() {
  const each = (line) => Array.from({ length: 6 }, (_, k) => line(k)).join('\n');
  const source = `export function spin(rounds: i32, x: f64): f64 {
    const c = f64x2.splat(x);
    ${each((k) => `let m${k} = f64x2.splat(x + ${k}); let a${k} = f64x2.splat(x - ${k});`)}
    for (let i = 0; i < rounds; i++) { ${each((k) => `m${k} = f64x2.mul(m${k}, c); a${k} = f64x2.add(a${k}, c);`).repeat(4)} }
    let sum = c;
    ${each((k) => `sum = f64x2.add(sum, f64x2.add(m${k}, a${k}));`)}
    return f64x2.extract_lane(sum, 0) + f64x2.extract_lane(sum, 1);
  }`;
  const { binary } = await (await import('assemblyscript/asc')).compileString(source, {
    optimizeLevel: 3,
    enable: 'simd',
    runtime: 'stub',
  });
  const { spin } = new WebAssembly.Instance(new WebAssembly.Module(binary)).exports;
  // It is optimised only after the compiler's own code has been, which can take seconds.
  return Math.max(...Array.from({ length: 8 }, () => rate(96 * 2000, () => spin(2000, 1))));
}

/** Additions, multiplications and comparisons in one exp, and in one log. */
const [EXP, LOG] = [34, 27];

export async function kernels() {
  useHeap(Heap.create());
  const random = new Random('kernels');
  const [n, p, subtypes] = [2048, 21, 72];
  const x = zeroColumns(n, p);
  for (let j = 0; j < p; j++) column(x, j).set(Array.from({ length: n }, random.normal));
  const [beta, out, weights] = [new Float64Array(p).fill(0.1), zeros(n), zeros(n).fill(1)];
  const rows = { x, y: copyOf(column(x, 0).map((value) => Number(value > 0))), weights };
  const batch = Array.from({ length: 32 }, () => random.multinomial(byteZeros(n)));
  const scores = replicateScorer(rows, beta, 32);
  const sums = new SubtypeSums({ ...x, cols: 6 }, new Array(6).fill(5), subtypes, 12);
  sums.use(new Array(6).fill(new Float64Array(subtypes)));
  const [everyone, totals] = [{ order: intZeros(n), starts: Int32Array.of(0, n) }, zeroColumns(subtypes, 6)];
  const best = await peak();
  const measured = {
    Xβ: rate(2 * n * p, () => multiply(x, beta, out)),
    "X'r": rate(2 * n * p, () => crossVector(x, weights)),
    "X'WX": rate(n * p * (p + 2), () => crossProduct(x, x, weights)),
    exp: rate(n * EXP, () => expInPlace(out.fill(0.5))),
    'logistic Newton pass': rate(n * (p * (p + 6) + EXP + LOG + 12), () => logisticPass(rows, beta)),
    'scores of 32 replicates (f32x4, whose peak is 200%)': rate(32 * n * (4 * p + 29), () =>
      scores(
        batch,
        batch.map(() => beta.slice()),
      ),
    ),
    'subtype risk-set sums': rate(n * (14 * subtypes + 18 * (12 + EXP)), () =>
      sums.addTotals(everyone, 0, weights, 1, totals),
    ),
  };
  const lines = Object.entries(measured).map(([name, value]) => [
    name,
    value.toFixed(1),
    `${((100 * value) / best).toFixed(0)}%`,
  ]);
  printTable(`Kernels on ${n} rows in cache, one thread`, [
    ['Kernel', 'GFLOP/s', 'Share of peak'],
    ['f64x2 peak, measured', best.toFixed(1), '100%'],
    ...lines,
  ]);
}
