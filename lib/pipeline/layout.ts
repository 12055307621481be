// The bucket's keys.

/** What one result is kept for: a data file or folder of parts, by its path from the folder that holds its job. */
export interface Target {
  folder: string;
  name: string;
}

export const JOB = 'job.json';
export const SUCCESS = '_SUCCESS';
export const SUMMARY_SUFFIX = '.summary.json';
/** The name that stands for the data of a job that takes none. */
export const POOLED = 'pooled';

export const incomingKey = (folder: string, path = '') => `incoming/${folder}/${path}`;
export const statusKey = ({ folder, name }: Target) => `results/${folder}/${name}/status.json`;
export const runKey = ({ folder, name }: Target, run: string, file = '') => `results/${folder}/${name}/${run}/${file}`;
export const studyPrefix = (study: string) => `summaries/${study}/`;
export const summaryKey = ({ study, site }: { study: string; site: string }) =>
  studyPrefix(study) + site + SUMMARY_SUFFIX;

/** Hidden files, and the lock files of spreadsheets, are no data. */
export function isDataName(name: string): boolean {
  return /^(?![._]|~\$).*\.(parquet|pq|arrows?|feather|ipc|[ct]sv(\.gz)?)$/is.test(name);
}

/** Whether a path is made of plain segments, and so stays where it is put. */
export function isPlainPath(path: string): boolean {
  return path.split('/').every((segment) => !['', '.', '..'].includes(segment));
}

/** The study and site of a key directly under `summaries/STUDY/`. */
export function parseSummaryKey(key: string): { study: string; site: string } | undefined {
  const match = /^summaries\/(.+)\/([^/.][^/]*)\.summary\.json$/s.exec(key);
  return match ? { study: match[1], site: match[2] } : undefined;
}
