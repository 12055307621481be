import type { ScanResult } from '../job/scan-result.ts';
import { ParquetStream } from './parquet.ts';
import { P_PREFIX, rowsOf, SCAN_PARQUET, SCAN_TEXT, type ScanTable, type Sink } from './table.ts';
import { Tally, type TestPlots } from './tally.ts';
import { textHeader, textRows } from './text.ts';

export const GENOME_WIDE = 5e-8;

/** Writes `scan.parquet` and `scan.tsv.gz` from runs of rows, and keeps what the result and the plots need. */
export class ScanWriter {
  private tested = 0;
  private begun = false;
  private readonly parquet: ParquetStream;
  private readonly tallies: Tally[];

  /** `columns` starts with `SSF_COLUMNS`, and need have no rows. */
  constructor(
    private readonly columns: ScanTable,
    private readonly sink: Sink,
  ) {
    this.parquet = new ParquetStream(SCAN_PARQUET, columns, sink);
    this.tallies = [...columns.keys()].filter((name) => name.startsWith(P_PREFIX)).map((name) => new Tally(name));
  }

  /** `text` is given if another thread has made it. */
  async add(table: ScanTable, text = textRows(table)): Promise<void> {
    await this.begin();
    this.tested += rowsOf(table);
    for (const tally of this.tallies) tally.add(table);
    if (text.length > 0) await this.sink(SCAN_TEXT, text);
    await this.parquet.add(table);
  }

  /** Columns of the data are judged by Bonferroni's threshold. */
  async finish(
    of: ScanResult['of'] = 'variants',
  ): Promise<Pick<ScanResult, 'of' | 'tested' | 'inflation' | 'threshold' | 'hits'> & { plots: TestPlots[] }> {
    await this.begin();
    await this.parquet.finish();
    const { tested, tallies } = this;
    const threshold = of === 'variants' ? GENOME_WIDE : 0.05 / Math.max(tested, 1);
    const inflation = tallies
      .map((tally) => [tally.test, tally.inflation()])
      .filter(([, value]) => value !== undefined);
    return {
      ...{ of, tested, threshold },
      inflation: Object.fromEntries(inflation),
      hits: tallies.flatMap((tally) => tally.hits(threshold)),
      plots: tallies.map((tally) => tally.plots()),
    };
  }

  private async begin(): Promise<void> {
    if (!this.begun) await this.sink(SCAN_TEXT, textHeader(this.columns));
    this.begun = true;
  }
}
