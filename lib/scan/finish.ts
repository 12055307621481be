import { Ledger, type Warning } from '../data/ledger.ts';
import { corrupt } from '../engine/source.ts';
import { plural } from '../errors.ts';
import { HAPLOID } from '../genotypes/format.ts';
import type { ScanResult } from '../job/scan-result.ts';
import type { CallCounts } from '../sharing/roster.ts';
import { SiteFileWriter } from './pooling/site-file.ts';
import { tableOfTests } from './rows.ts';
import type { ScanPlan } from './setup.ts';
import type { ShardOutput } from './shard.ts';
import { rowsOf, type Sink, textsOf } from './table.ts';
import { isInflated, type TestPlots } from './tally.ts';
import { ScanWriter } from './writer.ts';

/** What a scan gives besides its files. */
export interface ScanOutcome {
  scan: ScanResult;
  plots: TestPlots[];
  warnings: Warning[];
  /** If it is shared. */
  calls?: CallCounts;
}

const MOST_COLUMN_WARNINGS = 10;

const X_CODING =
  'On X, Y and the mitochondrion (23, 24 and 25) one copy in a haploid person counts as two, so men are coded 0 or 2 and women 0, 1 or 2.';

function codingOf({ setup }: ScanPlan, haploid: boolean): string[] {
  if (setup.files.length === 0) return ['Each beta is for one unit of its column. Missing values take the mean.'];
  return [
    'Each beta is for one more copy of the effect allele: the first allele of a .bim, the second of a BGEN file, and ALT of a VCF. Missing calls take the mean.',
    ...(haploid ? [X_CODING] : []),
  ];
}

export function warnOfInflation({ of, tested, inflation }: ScanResult, ledger: Ledger): void {
  for (const [test, factor] of Object.entries(inflation)) {
    if (of === 'variants' && isInflated(factor, tested))
      ledger.warn(
        'scan-inflated',
        `The ${test} test's inflation factor is ${factor.toFixed(2)}. Many true effects can do that, and so can ancestry, batches and relatives, which make every p-value too small. Adjust for principal components, and keep one of each set of relatives.`,
      );
  }
}

/** Joins the shards' outputs, which must come in order, into the scan's files. It needs neither rows nor genotypes. */
export class ScanMerger {
  private readonly writer: ScanWriter;
  private readonly siteFile?: SiteFileWriter;
  private readonly ledger = new Ledger();
  private readonly skipped = new Map<string, number>();
  private readonly readByFile: number[];
  private added = 0;
  private read = 0;
  private refitted = 0;
  private failed = 0;
  private haploid = false;

  constructor(
    private readonly plan: ScanPlan,
    sink: Sink,
  ) {
    const { model, files, sharing } = plan.setup;
    const columns = tableOfTests([], model);
    this.writer = new ScanWriter(columns, sink);
    const of = files.length > 0 ? 'variants' : 'columns';
    this.siteFile = sharing && new SiteFileWriter(sharing, { of, contrasts: model.contrasts }, columns, sink);
    this.readByFile = plan.setup.files.map(() => 0);
  }

  async add({ table, text, scores, skipped, warnings }: ShardOutput): Promise<void> {
    const shard = this.plan.shards[this.added++];
    let read = rowsOf(table);
    for (const [cause, count] of Object.entries(skipped)) {
      this.skipped.set(cause, (this.skipped.get(cause) ?? 0) + count);
      read += count;
    }
    this.read += read;
    if ('file' in shard) this.readByFile[shard.file] += read;
    for (const method of textsOf(table, 'method')) {
      this.refitted += Number(method === 'refit');
      this.failed += Number(method === 'refit failed');
    }
    this.haploid ||= textsOf(table, 'chromosome').some((name) => HAPLOID.includes(name));
    for (const { code, message } of warnings) {
      if (this.ledger.warnings.filter((own) => own.code === code).length < MOST_COLUMN_WARNINGS)
        this.ledger.warn(code, message);
    }
    await this.writer.add(table, text);
    if (scores) await this.siteFile?.add(table, scores);
  }

  /** If it throws, what went to the sink is no result, and must be discarded. */
  async finish(): Promise<ScanOutcome> {
    const { setup, shards } = this.plan;
    if (this.added !== shards.length) throw new Error('Some shards are absent.');
    for (const [k, { path, variants }] of setup.files.entries()) {
      if (variants !== undefined && variants !== this.readByFile[k])
        throw corrupt(
          { name: path },
          `it has ${plural(this.readByFile[k], 'variant')}, and its header says ${variants}`,
        );
    }
    const genotyped = setup.files.length > 0;
    const { plots, ...found } = await this.writer.finish(genotyped ? 'variants' : 'columns');
    const scan: ScanResult = {
      ...found,
      ...(genotyped && {
        files: setup.files.map(({ path, bytes }) => ({ name: path, bytes })),
        people: setup.people,
        minCarriers: setup.rules.minCarriers,
      }),
      refit: setup.rules.refit,
      read: this.read,
      refitted: this.refitted,
      skipped: Object.fromEntries([...this.skipped].sort(([a], [b]) => (a < b ? -1 : 1))),
      coding: codingOf(this.plan, this.haploid),
      shared: await this.siteFile?.finish(),
    };
    this.judge(scan);
    return { scan, plots, warnings: this.ledger.warnings, calls: this.siteFile?.calls };
  }

  private judge(scan: ScanResult): void {
    const { of, tested, read, refit = 0 } = scan;
    const { ledger } = this;
    if (tested === 0)
      ledger.warn('nothing-tested', `None of the ${read} ${of} could be tested. The result counts them by cause.`);
    if (this.failed > 0)
      ledger.warn(
        'refit-failed',
        `The full fit failed for ${plural(this.failed, 'hit')}, marked "refit failed" in the column "method". Their p-values are the score test's, which can be far too small.`,
      );
    if (this.haploid) ledger.warn('sex-chromosomes', `${X_CODING} The model needs sex among its terms.`);
    if (refit < 1e-4)
      ledger.warn('few-refits', `With scan.refit at ${refit}, small p-values of rare variants can be far too small.`);
    warnOfInflation(scan, ledger);
  }
}
