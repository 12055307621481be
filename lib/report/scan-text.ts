import { plural } from '../errors.ts';
import type { ScanResult } from '../job/scan-result.ts';
import type { Survey } from '../scan/setup.ts';
import { flagSentences, sharingSentences, siteRows } from './pooled-scan.ts';
import { hitRows, hitsByTest, peopleSentence, scanSentences, thresholdNote } from './scan.ts';
import { textTable } from './terminal.ts';

const MOST_SHOWN = 10;

/** What follows the model's own text. */
export function scanText(scan: ScanResult | undefined): string {
  if (!scan) return '';
  const tables = hitsByTest(scan).map(
    ([test, hits]) => `Lead hits of the ${test} test:\n${textTable(hitRows(scan, hits.slice(0, MOST_SHOWN)))}`,
  );
  const sentences = [...scanSentences(scan), ...flagSentences(scan), ...sharingSentences(scan)];
  const sites = scan.sites ? [textTable(siteRows(scan.sites))] : [];
  const notes = tables.length > 0 ? [[thresholdNote(scan), ...scan.coding].join('\n')] : [];
  return `\n${[`Scan: ${sentences.join('\n')}`, ...sites, ...tables, ...notes].join('\n\n')}\n`;
}

/** What `lacuna check` says of a scan. */
export function surveyText({ files, variants, matching }: Survey): string {
  if (!matching) return `Scan: ${plural(variants, 'column')}.`;
  const about = files.some((file) => file.variants === undefined) ? 'about ' : '';
  return `Scan: ${about}${plural(variants, 'variant')} in ${plural(files.length, 'file')}. ${peopleSentence(matching.counts)}`;
}
