import type { Request } from '../analysis/fit.ts';
import { mapConcurrently } from '../concurrency.ts';
import { isPart } from '../data/parts.ts';
import { readRange } from '../data/source.ts';
import { AwaitedInputError, InputError, LacunaError, quote } from '../errors.ts';
import { readJob, withSiteName } from '../job/job.ts';
import type { Origin } from '../job/result.ts';
import { checkLimit, LIMITS } from '../limits.ts';
import { VERSION } from '../package.ts';
import { readSummary } from '../sharing/read-summary.ts';
import { combinedHash, type Entry, type Store, sha256, sourceOf } from '../store/store.ts';
import { type FolderJob, readFolderJob, refuseCycle } from './folder-job.ts';
import { incomingKey, isPlainPath, JOB, POOLED, parseSummaryKey, SUCCESS, studyPrefix, type Target } from './layout.ts';
import { ownPaths } from './targets.ts';

/** One run's input, pinned to the versions that were current when it began. It is plain data. */
export interface RunInputs {
  target: Target;
  run: string;
  job: Entry;
  data: Entry[];
  summaries: Entry[];
  share?: { study: string; site: string };
}

async function headAll(store: Store, keys: string[]): Promise<Entry[]> {
  return (await mapConcurrently(keys, 16, (key) => store.head(key))).filter((entry) => entry !== undefined);
}

/** The file, or the parts of a finished folder. */
async function findData(store: Store, { folder, name }: Target, job: FolderJob): Promise<Entry[] | undefined> {
  if (!job.takesData) return name === POOLED ? [] : undefined;
  if (name === JOB) return job.error && [];
  if (job.data !== undefined && job.data !== name) return undefined;
  const file = await store.head(incomingKey(folder, name));
  if (file) return [file];
  const prefix = incomingKey(folder, `${name}/`);
  const paths = (await store.list(prefix)).map(({ key }) => key.slice(prefix.length));
  if (!paths.includes(SUCCESS) || paths.includes(JOB)) return undefined;
  return headAll(
    store,
    ownPaths(paths)
      .filter(isPart)
      .map((path) => prefix + path),
  );
}

async function findSummaries(store: Store, folder: string, { summaries }: FolderJob): Promise<Entry[]> {
  if (summaries === 'study') {
    const keys = (await store.list(studyPrefix(folder))).map(({ key }) => key);
    return headAll(
      store,
      keys.filter((key) => parseSummaryKey(key)?.study === folder),
    );
  }
  return mapConcurrently(summaries, 8, async (candidates) => {
    const [found] = await headAll(store, candidates);
    if (found) return found;
    throw new AwaitedInputError(
      'summary-absent',
      `The summary ${quote(candidates[0])} has not arrived.`,
      'The run starts when it does.',
    );
  });
}

/** A target's current input, with any fault that is plain without reading its data. It is absent if the job or the data is. */
export async function resolveInputs(
  store: Store,
  target: Target,
): Promise<{ inputs: RunInputs; error?: LacunaError } | undefined> {
  const { folder, name } = target;
  const job = isPlainPath(`${folder}/${name}`) ? await readFolderJob(store, folder) : undefined;
  const data = job && (await findData(store, target, job));
  if (!job || !data) return undefined;
  let { error } = job;
  let summaries: Entry[] = [];
  let share: RunInputs['share'];
  try {
    await refuseCycle(store, folder, job);
    share = job.job && withSiteName(job.job, name).share;
    summaries = await findSummaries(store, folder, job);
  } catch (caught) {
    if (!(caught instanceof LacunaError)) throw caught;
    error = caught;
  }
  // A cycle depends on other folders' jobs, so a run that met one is not the run that comes after it is broken.
  const identity = [
    VERSION,
    job.entry.etag,
    error?.code,
    ...[data, summaries].map((entries) => entries.map(({ key, etag }) => [key, etag])),
  ];
  return {
    inputs: {
      target: { folder, name },
      run: sha256(JSON.stringify(identity)).slice(0, 16),
      job: job.entry,
      data,
      summaries,
      share,
    },
    error,
  };
}

export async function isCurrent(store: Store, { target, run }: Pick<RunInputs, 'target' | 'run'>): Promise<boolean> {
  return (await resolveInputs(store, target))?.inputs.run === run;
}

export function originOf({ job, data, summaries, run }: RunInputs): Origin {
  const etags = (entries: Entry[]) => entries.map(({ etag }) => etag);
  return {
    jobHash: job.etag,
    dataHash: combinedHash(etags(data)),
    summaryHashes: summaries.length > 0 ? etags(summaries) : undefined,
    run,
  };
}

/** Reads a summary, and refuses one that is kept under another site's key. */
export async function loadSummary(store: Store, entry: Entry) {
  checkLimit(`The size of ${quote(entry.key)}`, entry.size, LIMITS.jsonBytes, 'Check that it is a summary.');
  const summary = await readSummary(await readRange(sourceOf(store, entry)), entry.key);
  const site = parseSummaryKey(entry.key)?.site ?? summary.site;
  if (site === summary.site) return summary;
  throw new InputError(
    'site-mismatch',
    `The summary ${quote(entry.key)} says that it is from the site ${quote(summary.site)}.`,
    `A site writes only its own key. Correct its "site" to ${quote(site)}, or remove the file.`,
  );
}

export async function loadRequest(store: Store, { target, job, data, summaries }: RunInputs): Promise<Request> {
  const { folder, name } = target;
  const parts = incomingKey(folder, `${name}/`);
  return {
    job: withSiteName(await readJob(await readRange(sourceOf(store, job)), JOB), name),
    data: data.map((entry) =>
      sourceOf(store, entry, entry.key.startsWith(parts) ? entry.key.slice(parts.length) : name.replace(/^.*\//, '')),
    ),
    summaries: await mapConcurrently(summaries, 8, (entry) => loadSummary(store, entry)),
  };
}
