import type { Merged } from '../analysis/merge.ts';
import { AwaitedInputError, Breakdown, CapacityError, LacunaError } from '../errors.ts';
import { jsonBytes } from './json.ts';
import { isOnlyScan } from './pooled-scan.ts';

export const RESULT = 'result.json';
export const ERROR = 'error.json';
export const REPORT = 'report.html';
export const REPLICATES = 'replicates.parquet';
export const TABLES = ['coefficients.parquet', 'coefficients.csv', 'tables.csv', 'estimates.csv', REPLICATES];
/** How those begin. */
export const TABLE_START = /^(PAR1|term,estimate,std\.error,|analysis,group,kind,term,|\ufeff"?Table 1\. )/;

/** A run's files by name, `result.json` last: where that is, the rest are. */
export async function resultFiles({
  result,
  replicates,
  summary,
  notice,
  plots,
}: Merged): Promise<Map<string, Uint8Array>> {
  const [tables, paper, { paperTables }, { reportPage }] = await Promise.all([
    import('./tables.ts'),
    import('./paper/csv.ts'),
    import('./paper/index.ts'),
    import('./html/page.ts'),
  ]);
  const { coefficients } = result;
  const shown = isOnlyScan(result) ? undefined : paperTables(result);
  const page = [REPORT, Buffer.from(reportPage(result, plots, shown))] as const;
  if (!shown) return new Map([page, [RESULT, jsonBytes(result)]]);
  const files = new Map<string, Uint8Array>([
    page,
    ['coefficients.parquet', tables.coefficientsParquet(coefficients)],
    ['coefficients.csv', tables.coefficientsCsv(coefficients)],
    ['tables.csv', paper.tablesCsv(result, shown)],
    ['estimates.csv', paper.estimatesCsv(result)],
  ]);
  if (replicates)
    files.set(
      REPLICATES,
      tables.replicatesParquet(
        coefficients.map(({ term }) => term),
        replicates,
      ),
    );
  if (summary) files.set(`${summary.site}.summary.json`, jsonBytes(summary));
  if (notice) files.set(`${notice.site}.notice.json`, jsonBytes(notice));
  return files.set(RESULT, jsonBytes(result));
}

/** `error.json`. */
export interface Failure {
  code: string;
  message: string;
  hint: string;
  /** The exit status that the command gives for it. */
  status?: number;
  /** It was no fault of the input, so the same run may be tried again. */
  retryable?: true;
  /** Summaries have yet to come. In a bucket, the run waits rather than fails. */
  awaited?: true;
}

export function failureOf(error: unknown): Failure {
  if (error instanceof LacunaError) {
    return {
      code: error.code,
      message: error.message,
      hint: error.hint,
      status: error.status,
      retryable: error instanceof CapacityError || undefined,
      awaited: error instanceof AwaitedInputError || undefined,
    };
  }
  return {
    code: error instanceof Breakdown ? error.code : 'internal',
    message: error instanceof Error ? error.message : String(error),
    hint: error instanceof Breakdown ? error.hint : 'This is no fault of the input. Run it again.',
    status: 1,
    retryable: true,
  };
}
