import fc from 'fast-check';
import { expect, test } from 'vitest';
import { aside, byteZeros, copyOf, intZeros, zeros } from '../../lib/kernels/arrays.ts';
import {
  addCrossProduct,
  columnsOf,
  crossProduct,
  crossVector,
  expInPlace,
  logInPlace,
  multiply,
} from '../../lib/kernels/columns.ts';
import { address, Heap, useHeap } from '../../lib/kernels/heap.ts';
import { logisticPass } from '../../lib/kernels/logistic.ts';
import { additiveRun } from '../../lib/kernels/odds-factors.ts';
import { replicateScorer } from '../../lib/kernels/replicates.ts';
import { SubtypeSums } from '../../lib/kernels/subtypes.ts';
import { expit } from '../../lib/math/distributions.ts';
import { dot, total } from '../../lib/math/linear.ts';
import { Random } from '../../lib/math/random.ts';
import { subtypeLevels } from '../../lib/simulation/subtypes.ts';
import { expectNear } from '../support/expect.ts';

useHeap(Heap.create());

/** Checks a property on shapes on both sides of every unrolled width and tile. */
function forShapes(check) {
  const property = fc.property(fc.integer({ min: 1, max: 600 }), fc.integer({ min: 1, max: 11 }), (n, p) => {
    const random = new Random('kernels', n, p);
    const draw = (length, next = random.normal) => Float64Array.from({ length }, () => next());
    const columns = Array.from({ length: p }, () => draw(n));
    const [y, weights] = [draw(n, () => Number(random.uniform() < 0.4)), draw(n, () => random.uniform())];
    const rows = {
      x: columnsOf(n, columns),
      y: copyOf(y),
      weights: copyOf(weights),
      offset: copyOf(draw(n)),
    };
    const eta = (beta) => rows.offset.map((offset, i) => offset + total(columns.map((own, j) => own[i] * beta[j])));
    check({ ...rows, rows, columns, eta, beta: draw(p), counts: random.multinomial(intZeros(n)) });
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
}

const weightedProducts = (columns, w) =>
  columns.flatMap((a) =>
    columns.map((b) =>
      dot(
        a.map((value, i) => value * w[i]),
        b,
      ),
    ),
  );

test("exp and log agree with the platform's to a few units in the last place, over their whole range", () => {
  const xs = Array.from({ length: 20_001 }, (_, k) => (k - 10_000) * 0.0707);
  const powers = xs.map(Math.exp);
  expectNear(expInPlace(copyOf(xs)), powers, 1e-15, powers);
  const logs = powers.map(Math.log);
  expectNear(
    logInPlace(copyOf(powers)),
    logs,
    1e-15,
    logs.map((value) => value || 1),
  );
});

test('the products are the sums that they stand for', () => {
  forShapes(({ x, columns, weights, offset, beta, eta }) => {
    expectNear(multiply(x, beta, zeros(x.rows), offset), eta(beta), 1e-13);
    expectNear(
      crossVector(x, weights),
      columns.map((own) => dot(own, weights)),
      1e-11,
    );
    for (const other of [x, { ...x }])
      expectNear(crossProduct(x, other, weights).to1DArray(), weightedProducts(columns, weights), 1e-11);
    const rough = zeros(x.cols ** 2);
    addCrossProduct(x, { ...x }, weights, rough, true);
    expectNear(rough, weightedProducts(columns, weights), 1e-6 * x.rows);
  });
});

test.each([31, 32, 33, 34, 70])('a cross product of %i columns is right across its bands', (width) => {
  const random = new Random('bands', width);
  const [weights, ...columns] = Array.from({ length: width + 1 }, () =>
    Float64Array.from({ length: 300 }, () => random.normal()),
  );
  const x = columnsOf(300, columns);
  for (const other of [x, { ...x }])
    expectNear(crossProduct(x, other, copyOf(weights)).to1DArray(), weightedProducts(columns, weights), 1e-11);
});

test('a logistic pass gives the log likelihood, the score and the information', () => {
  forShapes(({ rows, y, weights, columns, beta, eta, counts }) => {
    const [linear, w] = [eta(beta), weights.map((weight, i) => weight * counts[i])];
    const p = linear.map(expit);
    const { logLikelihood, score, information } = logisticPass(rows, beta, counts);
    expect(logLikelihood).toBeCloseTo(
      dot(
        w,
        linear.map((value, i) => y[i] * value - Math.log1p(Math.exp(value))),
      ),
      9,
    );
    expectNear(
      score,
      columns.map((own) =>
        dot(
          own,
          w.map((value, i) => value * (y[i] - p[i])),
        ),
      ),
      1e-11,
    );
    expectNear(
      information.to1DArray(),
      weightedProducts(
        columns,
        w.map((value, i) => value * p[i] * (1 - p[i])),
      ),
      1e-11,
    );
  });
});

test.each([0.01, 0.1, 0.5])(
  "a replicate's score %f away is near the exact one, and the same in any company",
  (shift) => {
    forShapes(({ rows, x, beta, counts }) => {
      const scores = replicateScorer(rows, beta, 3);
      const moved = beta.map((value) => value + shift);
      const [alone] = scores([counts], [moved]);
      expectNear(alone, logisticPass(rows, moved, counts).score, 2e-6 * Math.sqrt(x.rows));
      expect(scores([counts, counts, counts], [beta, beta, moved])[2]).toEqual(alone);
      const bytes = byteZeros(x.rows);
      bytes.set(counts);
      expect(scores([bytes], [moved])).toEqual([alone]);
    });
  },
);

test('a side calculation keeps the arrays that its answer refers to', () => {
  const { kept } = aside(() => ({ kept: [zeros(10).fill(2)] }));
  const used = aside(() => zeros(10).fill(3).byteOffset);
  expect(zeros(10).fill(4).byteOffset).toBe(used);
  expect(new Set(kept[0])).toEqual(new Set([2]));
});

test('borrowed memory comes back zeroed, and what was allocated before is untouched', () => {
  const own = Heap.create();
  const kept = own.f64(100).fill(1);
  const at = own.borrow(() => {
    own.scratch(10).fill(3);
    return own.f64(100).fill(2).byteOffset;
  });
  const after = own.f64(20_000);
  own.scratch(10).fill(4);
  expect(after.byteOffset).toBeLessThan(at);
  expect([new Set(kept), new Set(after)]).toEqual([new Set([1]), new Set([0])]);
});

test.each([
  { levels: [2, 3, 2, 2, 3], joint: 1, run: 12 },
  { levels: [3, 3, 3], joint: 1, run: 9 },
  { levels: [3, 2, 2, 2], joint: 3, run: 2 },
  { levels: [3, 5], joint: 2, run: 15 },
])('odds from factors are exp(u′β) with levels $levels, of which $joint interact', ({ levels, joint, run }) => {
  const random = new Random('factors');
  const grid = subtypeLevels(levels);
  const effect = (...cell) => new Random('effect', ...cell).normal();
  const slope = (p) =>
    grid.map((own) => effect(p, ...own.slice(0, joint)) + total(own.map((level, t) => effect(p, 'main', t, level))));
  const beta = [grid.map(random.normal), slope(1), slope(2)];
  expect(additiveRun(grid.length, beta.slice(1))).toBe(run);
  const u = [1, 0.7, -1.3];
  const sums = new SubtypeSums(
    columnsOf(
      1,
      u.map((value) => [value]),
    ),
    u.map(Math.abs),
    grid.length,
    run,
  );
  sums.use(beta);
  sums.oddsOf(0);
  const expected = grid.map((_, y) => Math.exp(total(u.map((value, p) => value * beta[p][y]))));
  expectNear(sums.odds, expected, 1e-13, expected);
});

test.each([0, 10_000])('an array outside the heap has no address, from element %i on', (start) => {
  expect(() => address(new Float64Array(20_000).subarray(start))).toThrow('outside the heap');
});
