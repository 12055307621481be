import type { Hit } from '../job/scan-result.ts';
import { normalQuantile } from '../math/distributions.ts';
import { numbersOf, P_PREFIX, P_VALUE, rowsOf, type ScanTable, textsOf } from './table.ts';

// What is kept of one test's p-values as they stream by. Its size does not grow with their number.

/** −log₁₀ p is counted in steps of 1/1000 up to 10, and of 0.1% beyond. */
const STEPS = 1000;
const EVEN_UP_TO = 10;
const stepOf = (y: number) => Math.floor(STEPS * (y < EVEN_UP_TO ? y : EVEN_UP_TO + Math.log(y / EVEN_UP_TO)));
const heightOf = (step: number) =>
  step < STEPS * EVEN_UP_TO ? step / STEPS : EVEN_UP_TO * Math.exp(step / STEPS - EVEN_UP_TO);
/** The Manhattan plot marks cells: at most so many stretches of the genome, by heights this many steps apart. */
const MOST_STRETCHES = 1500;
const CELL_STEPS = 25;

/** A lead hit is the best variant within this distance. */
const REGION = 500_000;
const MOST_HITS = 50;
const SUGGESTIVE = 5;
/** Candidates for a lead hit are the best of stretches of this length. */
const CANDIDATE_STRETCH = 50_000;
const MOST_CANDIDATES = 4 * MOST_HITS * (REGION / CANDIDATE_STRETCH);

/** The standard error of the inflation factor of m independent null variants is this over √m. */
const INFLATION_ERROR = 2.33;

export const isInflated = (factor: number, variants: number) =>
  factor > 1.1 + (3 * INFLATION_ERROR) / Math.sqrt(variants);

/** One test's plots. It is plain data. */
export interface TestPlots {
  test: string;
  /** Columns of the data have one chromosome with no name, and their order as their position. */
  manhattan: { chromosome: string; points: [position: number, negLog10P: number][] }[];
  qq: [expected: number, observed: number][];
}

export class Tally {
  readonly test: string;
  private count = 0;
  private readonly histogram = new Float64Array(stepOf(1e12) + 1);
  private stretch = 1;
  private stretches = 0;
  /** By chromosome and stretch, the heights that have a variant. */
  private readonly cells = new Map<string, Map<number, Set<number>>>();
  private candidates = new Map<string, Hit>();
  private leastCandidate = 0;

  constructor(private readonly column: string) {
    this.test = column === P_VALUE ? 'association' : column.slice(P_PREFIX.length);
  }

  add(table: ScanTable): void {
    const [heights, positions] = [this.column, 'base_pair_location'].map((name) => numbersOf(table, name));
    const chromosomes = textsOf(table, 'chromosome');
    for (let i = 0; i < rowsOf(table); i++) {
      if (Number.isNaN(heights[i])) continue;
      const step = Math.min(stepOf(heights[i]), this.histogram.length - 1);
      const placed = !Number.isNaN(positions[i]);
      const position = placed ? positions[i] : this.count;
      this.count++;
      this.histogram[step]++;
      this.mark(chromosomes[i], position, Math.round(step / CELL_STEPS));
      if (heights[i] <= this.leastCandidate) continue;
      const key = placed ? `${chromosomes[i]}:${Math.floor(position / CANDIDATE_STRETCH)}` : String(position);
      if (heights[i] > (this.candidates.get(key)?.negLog10P ?? 0)) this.consider(key, this.hitAt(table, i));
    }
  }

  /** The χ² on one degree of freedom that has the median p-value, over the one that has p = ½. */
  inflation(): number | undefined {
    let below = 0;
    for (const [step, count] of this.histogram.entries()) {
      if (count > 0 && below + count >= this.count / 2) {
        const median = heightOf(step + (this.count / 2 - below) / count);
        return (normalQuantile(10 ** -Math.min(median, 300) / 2) / normalQuantile(0.25)) ** 2;
      }
      below += count;
    }
    return undefined;
  }

  /** Those that pass `threshold` or are suggestive, and always the best. */
  hits(threshold: number): Hit[] {
    const least = Math.min(SUGGESTIVE, -Math.log10(threshold));
    const leads: Hit[] = [];
    for (const [, hit] of this.ranked()) {
      if (leads.length === MOST_HITS || (leads.length > 0 && hit.negLog10P < least)) break;
      const near = ({ chromosome, position = Number.NaN }: Hit) =>
        chromosome === hit.chromosome && Math.abs(position - (hit.position ?? Number.NaN)) <= REGION;
      if (!leads.some(near)) leads.push(hit);
    }
    return leads;
  }

  plots(): TestPlots {
    const order = new Intl.Collator('en', { numeric: true }).compare;
    const manhattan = [...this.cells]
      .sort(([a], [b]) => order(a, b))
      .map(([chromosome, own]) => ({
        chromosome,
        points: [...own].flatMap(([place, heights]) =>
          [...heights]
            .sort((a, b) => a - b)
            .map((height): [number, number] => [place * this.stretch, heightOf(height * CELL_STEPS)]),
        ),
      }));
    // Every rank at the top, and then ranks 2% apart.
    const qq: TestPlots['qq'] = [];
    let [rank, passed] = [1, 0];
    for (let step = this.histogram.length - 1; step >= 0; step--) {
      passed += this.histogram[step];
      for (; rank <= passed; rank = Math.max(rank + 1, Math.floor(1.02 * rank)))
        qq.push([-Math.log10((rank - 0.5) / this.count), heightOf(step + 0.5)]);
    }
    return { test: this.test, manhattan, qq };
  }

  private mark(chromosome: string, position: number, height: number): void {
    const own = this.cells.get(chromosome) ?? new Map<number, Set<number>>();
    if (own.size === 0) this.cells.set(chromosome, own);
    const place = Math.floor(position / this.stretch);
    const heights = own.get(place);
    if (heights) heights.add(height);
    else {
      own.set(place, new Set([height]));
      this.stretches++;
      while (this.stretches > MOST_STRETCHES + 2 * this.cells.size) this.widen();
    }
  }

  private widen(): void {
    this.stretch *= 2;
    this.stretches = 0;
    for (const [chromosome, own] of this.cells) {
      const joined = new Map<number, Set<number>>();
      for (const [place, heights] of own) {
        const other = joined.get(Math.floor(place / 2));
        if (other) for (const height of heights) other.add(height);
        else joined.set(Math.floor(place / 2), heights);
      }
      this.cells.set(chromosome, joined);
      this.stretches += joined.size;
    }
  }

  private ranked(): [string, Hit][] {
    return [...this.candidates].sort(([, a], [, b]) => b.negLog10P - a.negLog10P);
  }

  private consider(key: string, hit: Hit): void {
    this.candidates.set(key, hit);
    if (this.candidates.size < 2 * MOST_CANDIDATES) return;
    const best = this.ranked().slice(0, MOST_CANDIDATES);
    this.candidates = new Map(best);
    this.leastCandidate = best[MOST_CANDIDATES - 1][1].negLog10P;
  }

  private hitAt(table: ScanTable, i: number): Hit {
    const text = (name: string) => textsOf(table, name)[i] || undefined;
    const number = (name: string) => (Number.isNaN(numbersOf(table, name)[i]) ? undefined : numbersOf(table, name)[i]);
    return {
      test: this.test,
      variant: text('variant_id') ?? '',
      chromosome: text('chromosome'),
      position: number('base_pair_location'),
      effectAllele: text('effect_allele'),
      otherAllele: text('other_allele'),
      frequency: number('effect_allele_frequency'),
      beta: number('beta'),
      stdError: number('standard_error'),
      negLog10P: number(this.column) as number,
      ...(table.has('direction') && { direction: text('direction'), i2: number('i2'), flags: text('flags') }),
    };
  }
}
