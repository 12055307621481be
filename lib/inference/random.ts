import { type Cipher, createCipheriv, createHash } from 'node:crypto';
import { randomBinomial, randomNormal, randomPoisson } from 'd3-random';

const ZEROS = new Uint8Array(2 ** 15);

/** A stream of random numbers that depends only on its labels, such as a seed and a replicate: AES in counter mode. */
export class Random {
  private readonly cipher: Cipher;
  private words = new Uint32Array(0);
  private next = 0;
  readonly normal: () => number;
  private readonly poissonOf = randomPoisson.source(() => this.uniform());
  private readonly binomialOf = randomBinomial.source(() => this.uniform());

  constructor(...labels: (string | number)[]) {
    const digest = createHash('sha256').update(JSON.stringify(labels)).digest();
    this.cipher = createCipheriv('aes-128-ctr', digest.subarray(0, 16), digest.subarray(16));
    this.normal = randomNormal.source(() => this.uniform())();
  }

  private refill(): void {
    // Short streams stay cheap, and long ones soon reach the full block.
    const bytes = this.cipher.update(ZEROS.subarray(0, Math.min(ZEROS.length, 2048 + 16 * this.words.length)));
    this.words = new Uint32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
    this.next = 0;
  }

  /** Uniform on (0, 1). */
  uniform(): number {
    if (this.next === this.words.length) this.refill();
    return (this.words[this.next++] + 0.5) / 2 ** 32;
  }

  poisson(mean: number): number {
    return this.poissonOf(mean)();
  }

  binomial(trials: number, probability: number): number {
    return this.binomialOf(trials, probability)();
  }

  /** Sets `counts` to how often each comes up in as many draws, with replacement, as there are entries. */
  multinomial(counts: Int32Array): Int32Array {
    counts.fill(0);
    const n = counts.length;
    // A word past the last whole multiple of n is discarded, so that every entry is exactly as likely.
    const width = Math.floor(2 ** 32 / n);
    for (let left = n; left > 0; ) {
      if (this.next === this.words.length) this.refill();
      const end = Math.min(this.words.length, this.next + left);
      left -= tally(this.words, this.next, end, 1 / width, counts);
      this.next = end;
    }
    return counts;
  }

  /** The same when entry i stands for `frequency[i]` people, and all of them are resampled. */
  weightedMultinomial(counts: Int32Array, frequency: Float64Array): Int32Array {
    let people = frequency.reduce((sum, value) => sum + value, 0);
    for (let i = 0, draws = people; i < counts.length; people -= frequency[i++]) {
      counts[i] = draws > 0 ? this.binomial(draws, frequency[i] / people) : 0;
      draws -= counts[i];
    }
    return counts;
  }

  /** Sets each count to an independent Poisson(1) draw. */
  poissonCounts(counts: Int32Array): Int32Array {
    for (let i = 0; i < counts.length; i++) {
      let count = 0;
      let mass = 1 / Math.E;
      for (let u = this.uniform(); u > mass; mass /= ++count) u -= mass;
      counts[i] = count;
    }
    return counts;
  }
}

function tally(words: Uint32Array, from: number, to: number, perWord: number, counts: Int32Array): number {
  const n = counts.length;
  let kept = 0;
  for (let k = from; k < to; k++) {
    const index = (words[k] + 0.5) * perWord;
    if (index < n) {
      counts[index | 0]++;
      kept++;
    }
  }
  return kept;
}
