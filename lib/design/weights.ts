import { type Extents, emptyExtents } from '../engine/sums.ts';
import { allZeroOrOne, summarise, totalOf } from '../kernels/summary.ts';

/** The positive weights of the controls, at place 0, and of the cases, at place 1. Tallies of blocks add up. */
export interface WeightTally {
  people: Float64Array;
  sum: Float64Array;
  squares: Float64Array;
  range: Extents;
}

/** The number of ones, if there are only zeros and ones. */
export function countOnes(y: Float64Array): number | undefined {
  const summary = summarise(y);
  return summary.present === y.length && allZeroOrOne(summary) ? totalOf(summary) : undefined;
}

function unitWeights(y: ArrayLike<number>, cases: number): WeightTally {
  const people = Float64Array.of(y.length - cases, cases);
  const range = emptyExtents(2);
  for (const side of [0, 1]) if (people[side] > 0) range.least[side] = range.greatest[side] = 1;
  return { people, sum: people.slice(), squares: people.slice(), range };
}

export function tallyWeights(y: ArrayLike<number>, weights?: Float64Array, frequency?: Float64Array): WeightTally {
  const cases = weights || frequency || !(y instanceof Float64Array) ? undefined : countOnes(y);
  if (cases !== undefined) return unitWeights(y, cases);
  const [people, sum, squares] = [0, 1, 2].map(() => new Float64Array(2));
  const range = emptyExtents(2);
  for (let i = 0; i < y.length; i++) {
    const weight = weights ? weights[i] : 1;
    if (weight === 0) continue;
    const side = Number(y[i] !== 0);
    const count = frequency ? frequency[i] : 1;
    people[side] += count;
    sum[side] += count * weight;
    squares[side] += count * weight * weight;
    if (weight < range.least[side]) range.least[side] = weight;
    if (weight > range.greatest[side]) range.greatest[side] = weight;
  }
  return { people, sum, squares, range };
}

export function meanEventWeight({ sum, people }: WeightTally): number {
  return sum[1] / people[1];
}
