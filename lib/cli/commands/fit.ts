import { analyse, type Execution } from '../../analysis/analyse.ts';
import { ERROR, failureOf, resultFiles } from '../../report/files.ts';
import { jsonBytes, jsonText } from '../../report/json.ts';
import { resultText, warningsText } from '../../report/terminal.ts';
import { localInput } from '../local-input.ts';
import { say } from '../messages.ts';
import { prepareFolder, writeRunFiles } from '../output-folder.ts';
import { progressBar } from '../progress.ts';

export async function fit(
  jobPath: string,
  dataPath: string | undefined,
  options: Execution & { out?: string; json?: boolean },
): Promise<void> {
  const { out } = options;
  const onProgress = progressBar();
  let summaryName: string | undefined;
  if (out !== undefined) prepareFolder(out);
  try {
    const { request, origin } = await localInput(jobPath, dataPath);
    summaryName = request.job.share && `${request.job.share.site}.summary.json`;
    const merged = await analyse(request, origin, { ...options, onProgress });
    if (out !== undefined) await writeRunFiles(out, await resultFiles(merged), summaryName);
    process.stdout.write(options.json ? jsonText(merged.result) : resultText(merged.result));
    process.stderr.write(warningsText(merged.result.warnings));
    if (options.json) return;
    if (out !== undefined)
      say(`Results are in ${out}${merged.summary ? `, with the summary ${summaryName}` : ''}. Open report.html there.`);
    else say(`Add --out DIR to save the result, the report${merged.summary ? ' and the summary' : ' and the tables'}.`);
  } catch (error) {
    onProgress(1);
    if (out !== undefined) await writeRunFiles(out, new Map([[ERROR, jsonBytes(failureOf(error))]]), summaryName);
    throw error;
  }
}
