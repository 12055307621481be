import { existsSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { analyse, type Execution, wantsThreads } from '../../analysis/analyse.ts';
import type { Merged } from '../../analysis/merge.ts';
import { EstimationError, LacunaError, quote, quoteAll } from '../../errors.ts';
import { scansOf } from '../../job/site-scan.ts';
import { NOTICE_SUFFIX, SCAN_SUFFIX, SUMMARY_SUFFIX } from '../../pipeline/layout.ts';
import { applyVerdict, holdBack, offerOf, samePeople } from '../../pipeline/share-rules.ts';
import { ERROR, failureOf, RESULT, resultFiles } from '../../report/files.ts';
import { jsonBytes, jsonText } from '../../report/json.ts';
import { scanText } from '../../report/scan-text.ts';
import { resultText, warningsText } from '../../report/terminal.ts';
import { tuneCompiler } from '../compiler.ts';
import { localInput } from '../local-input.ts';
import { say } from '../messages.ts';
import { filesOf, isVacant, prepareFolder, writeRunFiles } from '../output-folder.ts';
import { noticeFile, readOutputRecord, sharedFiles, sitesIn, writeOutputRecord } from '../output-sharing.ts';
import { isOwn } from '../own-files.ts';
import { progressBar } from '../progress.ts';
import { ScanFolder } from '../scan-folder.ts';

type Input = Awaited<ReturnType<typeof localInput>>;

/** What earlier runs shared from the folder, other than the files that this job reads. Under {name}, each data file is a site of its own. */
function staleFiles(out: string, { request, summaryFiles, siteFromData }: Input): string[] {
  const { share } = request.job;
  const read = [...summaryFiles.map(({ file }) => file), ...request.genotypes.map(({ path }) => path)];
  return sharedFiles(out, [...(siteFromData ? [] : sitesIn(out)), ...(share ? [share.site] : [])]).filter(
    (name) => !read.includes(resolve(out, name)),
  );
}

/** Saves a run, with its summary if the last one shared from here allows. It returns the run as saved. */
async function save(out: string, input: Input, offered: Merged, scan?: ScanFolder): Promise<Merged> {
  const withScan = (files: Map<string, Uint8Array>) => scan?.among(files) ?? files;
  const { share } = input.request.job;
  const stale = staleFiles(out, input);
  if (!share) {
    await writeRunFiles(out, withScan(await resultFiles(offered)), stale);
    return offered;
  }
  const name = share.site + SUMMARY_SUFFIX;
  const record = readOutputRecord(out, share.site);
  const offer = offerOf(offered);
  const held = offer && holdBack(record.last, offer, share.minCount, !stale.includes(share.site + NOTICE_SUFFIX));
  const merged = held ? applyVerdict(offered, held) : offered;
  const files = withScan(await resultFiles(merged));
  // A scan leaves only with its summary.
  if (held) files.delete(share.site + SCAN_SUFFIX);
  const data = input.dataPath && basename(resolve(input.dataPath));
  // The record goes first, so that no summary is ever there without one.
  await writeOutputRecord(out, share.site, offer && !held ? { last: offer, data } : record);
  await writeRunFiles(out, files, held ? stale.filter((file) => !file.startsWith(`${share.site}.`)) : stale);
  const others = input.siteFromData ? sitesIn(out).filter((site) => site !== share.site) : [];
  if (others.length > 0) say(`${out} also keeps what was shared for ${quoteAll(others)}, which is not of this result.`);
  if (held && stale.includes(name))
    say(`${join(out, name)} is still the last summary shared, and is not of this result.`);
  if (offer && !held && record.last && record.data && record.data !== data && !samePeople(record.last, offer))
    say(
      `Warning: ${name} now comes from ${quote(data ?? '')}, and replaces one from other data, ${quote(record.data)}.`,
    );
  return merged;
}

/**
 * Good input that gives no estimate is a run like any other, and takes the place of the earlier one. After any other
 * failure, a folder that holds anything is left as it was.
 */
async function saveFailure(out: string, input: Input | undefined, error: unknown): Promise<void> {
  const files = new Map([[ERROR, jsonBytes(failureOf(error))]]);
  if (input && error instanceof EstimationError && (!existsSync(join(out, ERROR)) || isOwn(out, ERROR))) {
    const site = input.request.job.share?.site ?? '';
    const record = site ? readOutputRecord(out, site) : {};
    if (record.last) {
      await writeOutputRecord(out, site, record);
      files.set(...noticeFile(site, 'withdrawn'));
      say(`The earlier summary no longer has a result. Send ${join(out, site + NOTICE_SUFFIX)} in its place.`);
    }
    await writeRunFiles(out, files, staleFiles(out, input));
  } else if (isVacant(out)) await writeRunFiles(out, files);
  else if (isOwn(out, RESULT)) say(`Nothing in ${out} was changed. The result there is an earlier run's.`);
}

export async function fit(
  jobPath: string,
  dataPath: string | undefined,
  options: Execution & { out?: string; json?: boolean },
): Promise<void> {
  const { out } = options;
  const onProgress = progressBar();
  let input: Input | undefined;
  let scan: ScanFolder | undefined;
  const onScanProgress = progressBar('Scan');
  let merged: Merged;
  try {
    input = await localInput(jobPath, dataPath);
    if (out !== undefined) prepareFolder(out, filesOf(input.request.job));
    const { job, data = [], genotypes } = input.request;
    const scans = job.scan || scansOf(job).length > 0;
    if (out !== undefined && scans) scan = new ScanFolder(out, input.jobBytes, [...data, ...genotypes]);
    if (scans && !scan) say('Without --out only the lead hits are shown, and the scan is not saved.');
    // Where there are threads, they do this once they have loaded.
    if (!wantsThreads(input.request)) tuneCompiler('small');
    merged = await analyse(input.request, input.origin, {
      ...{ ...options, onProgress },
      scan: { sink: scan?.sink, kept: scan?.kept, onProgress: onScanProgress },
    });
  } catch (error) {
    onProgress(1);
    onScanProgress(1);
    if (error instanceof LacunaError) scan?.discard();
    // The first error is the one to report.
    if (out !== undefined && existsSync(jobPath)) await saveFailure(out, input, error).catch(() => {});
    throw error;
  }
  if (out !== undefined) merged = await save(out, input, merged, scan);
  scan?.remove();
  const { result, summary, notice } = merged;
  process.stdout.write(options.json ? jsonText(result) : resultText(result) + scanText(result.scan));
  process.stderr.write(warningsText(result.warnings));
  if (options.json) return;
  const sent = summary
    ? `, with the summary ${summary.site}${SUMMARY_SUFFIX}${result.scan?.shared ? ` and the scan ${summary.site}${SCAN_SUFFIX}` : ''}`
    : notice && `, with the notice ${notice.site}${NOTICE_SUFFIX} to send in place of a summary`;
  if (out !== undefined) say(`Results are in ${out}${sent ?? ''}. Open report.html there.`);
  else say(`Add --out DIR to save the result, the report${summary ? ' and the summary' : ' and the tables'}.`);
}
