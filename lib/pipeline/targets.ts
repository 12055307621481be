import { posix } from 'node:path';
import type { Store } from '../store/store.ts';
import { type FolderJob, readFolderJob, readsSummaries } from './folder-job.ts';
import {
  incomingKey,
  isDataName,
  isPlainPath,
  JOB,
  POOLED,
  parseSummaryKey,
  SUCCESS,
  SUMMARY_SUFFIX,
  type Target,
} from './layout.ts';

/** The data set that a path within a job's folder completes, if any. */
function nameAt(path: string, { data, takesData }: FolderJob): string | undefined {
  if (!takesData || !isPlainPath(path)) return undefined;
  if (data !== undefined) return path === data || path === `${data}/${SUCCESS}` ? data : undefined;
  const [name, ...rest] = path.split('/');
  return (rest.length === 0 ? isDataName(name) : rest.join('/') === SUCCESS) ? name : undefined;
}

/** The paths that are not inside a subfolder with a job of its own. */
export function ownPaths(paths: readonly string[]): string[] {
  const nested = paths.filter((path) => path.endsWith(`/${JOB}`)).map((path) => path.slice(0, -JOB.length));
  return paths.filter((path) => !nested.some((prefix) => path.startsWith(prefix)));
}

async function targetsIn(store: Store, folder: string, job: FolderJob): Promise<Target[]> {
  if (!job.takesData) return [{ folder, name: POOLED }];
  const prefix = incomingKey(folder);
  const paths = ownPaths((await store.list(prefix)).map(({ key }) => key.slice(prefix.length)));
  const names = paths.flatMap((path) => nameAt(path, job) ?? []);
  // A faulty job with no data yet still needs somewhere to say so.
  return (names.length === 0 && job.error ? [JOB] : names).map((name) => ({ folder, name }));
}

function folderOf(key: string): string | undefined {
  const folder = posix.dirname(key).slice('incoming/'.length);
  return key.startsWith('incoming/') && isPlainPath(key) && folder ? folder : undefined;
}

/** Every target in the bucket, those that read summaries last, and the jobs that have no data yet. */
export async function allTargets(store: Store): Promise<{ targets: Target[]; idle: string[]; orphans: string[] }> {
  const keys = (await store.list('incoming/')).map(({ key }) => key);
  const folders = keys.flatMap((key) => (key.endsWith(`/${JOB}`) ? (folderOf(key) ?? []) : []));
  const [early, late, idle]: [Target[], Target[], string[]] = [[], [], []];
  for (const folder of folders) {
    const job = await readFolderJob(store, folder);
    const own = job ? await targetsIn(store, folder, job) : [];
    if (own.length === 0) idle.push(folder);
    for (const target of own) (job && readsSummaries(job) ? late : early).push(target);
  }
  const orphans = keys.filter(
    (key) => isDataName(posix.basename(key)) && !folders.some((folder) => key.startsWith(incomingKey(folder))),
  );
  return { targets: [...early, ...late], idle, orphans };
}

/** The targets that the arrival of one object calls for. */
export async function targetsFor(store: Store, key: string): Promise<Target[]> {
  const study = parseSummaryKey(key)?.study;
  if (study !== undefined && isPlainPath(study)) {
    const job = await readFolderJob(store, study);
    return job && readsSummaries(job) ? targetsIn(store, study, job) : [];
  }
  for (let folder = folderOf(key); folder && folder !== '.'; folder = posix.dirname(folder)) {
    const job = await readFolderJob(store, folder);
    if (!job) continue;
    const path = key.slice(incomingKey(folder).length);
    const named = job.summaries === 'study' ? false : job.summaries.flat().includes(key);
    if (path === JOB || named) return targetsIn(store, folder, job);
    const name = path.endsWith(SUMMARY_SUFFIX) ? undefined : nameAt(path, job);
    return name === undefined ? [] : [{ folder, name }];
  }
  return [];
}
