import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { Request } from '../analysis/request.ts';
import { mapConcurrently } from '../concurrency.ts';
import { compareText } from '../data/factor.ts';
import { managedTableError } from '../data/managed-table.ts';
import { isPart } from '../data/parts.ts';
import { hashFiles } from '../engine/hash-errand.ts';
import type { LocalEngine } from '../engine/local-engine.ts';
import { stampOf, unreadable } from '../engine/local-file.ts';
import { InputError, quote } from '../errors.ts';
import { readJob, withSiteName } from '../job/job.ts';
import type { Origin } from '../job/result.ts';
import { scansOf, scanTakenBack } from '../job/site-scan.ts';
import { summariesOf } from '../job/summaries.ts';
import { checkLimit, LIMITS } from '../limits.ts';
import { combinesSites, modelOf } from '../models/index.ts';
import { usesExternal } from '../models/model.ts';
import { NOTICE_SUFFIX, noticeBesideScan, noticeThenSummary } from '../pipeline/layout.ts';
import { readReceived, sortReceived } from '../pipeline/received.ts';
import { genotypeFiles } from '../scan/setup.ts';
import { namesIn, walk } from '../store/files.ts';
import { type LocalFile, localFile, localSource, statOrRefuse } from '../store/local-source.ts';
import { combinedHash, sha256 } from '../store/store.ts';

// A job and its files as a command names them, outside any bucket.

async function readSmallFile(path: string, what: string): Promise<Uint8Array> {
  const stats = statOrRefuse(path, what);
  if (stats.isDirectory())
    throw new InputError('no-such-file', `The ${what} "${path}" is a folder.`, 'Name the file itself.');
  checkLimit(`The size of the ${what}`, Number(stats.size), LIMITS.jsonBytes, 'Check that it is the right file.');
  return readFile(path);
}

/** What lies beside a folder that may be a partition, or the `data` of a table, and could mark it as that table's. */
function pathsAround(folder: string): string[] {
  if (!/=|^data$/.test(basename(resolve(folder)))) return [];
  const parent = dirname(resolve(folder));
  const metadata = namesIn(join(parent, 'metadata')).map((name) => `metadata/${name}`);
  return [...namesIn(parent), ...metadata, ...pathsAround(parent)];
}

/** A data file, or the parts in a folder. */
export function localData(path: string): LocalFile[] {
  const stats = statOrRefuse(path, 'data');
  if (stats.isFile()) return [localSource(path, basename(path), Number(stats.size), stampOf(stats))];
  if (!stats.isDirectory())
    throw new InputError('no-such-file', `The data "${path}" is a pipe or a device.`, 'Save it to a file first.');
  const listed = walk(path);
  const managed = managedTableError([...listed.map(({ key }) => key), ...pathsAround(path)]);
  if (managed) throw managed;
  const parts = listed.filter(({ key, problem }) => isPart(key) && problem !== 'loop');
  // A fit to the other parts would be a wrong answer.
  const lost = parts.find(({ problem }) => problem);
  if (lost) throw unreadable(join(path, lost.key));
  return parts
    .sort((a, b) => compareText(a.key, b.key))
    .map(({ key, size, stamp }) => localSource(join(path, key), key, size, stamp));
}

async function hashUnchanged(files: LocalFile[], engine: LocalEngine): Promise<string[]> {
  const hashes = await engine.send(
    hashFiles,
    files.map(({ path }) => path),
  );
  // Reading nothing still fails if a file is no longer the one that is analysed.
  for (const file of files) await file.readInto(new Uint8Array(0), 0);
  return hashes;
}

/** A summary that a job names, or the notice of its site that lies beside it. */
async function readSent(named: string, beside: (path: string) => string) {
  const read = async (path: string) => {
    const bytes = await readSmallFile(beside(path), 'summary');
    return { path, file: beside(path), bytes, received: await readReceived(bytes, path) };
  };
  const found = await read(noticeThenSummary(named).find((path) => existsSync(beside(path))) ?? named);
  const notice = join(dirname(named), found.received.site + NOTICE_SUFFIX);
  return found.received.format === 'lacuna-summary' && existsSync(beside(notice)) ? read(notice) : found;
}

/** With `study`, a job may leave its summaries to the bucket that it is going to. */
export async function localInput(jobPath: string, dataArgument?: string, { study = false } = {}) {
  const jobBytes = await readSmallFile(jobPath, 'job');
  const written = await readJob(jobBytes, basename(jobPath));
  const beside = (path: string) => resolve(dirname(jobPath), path);
  const model = modelOf(written.model.type);
  const dataPath = model.columns && (dataArgument ?? (written.data === undefined ? undefined : beside(written.data)));
  const job = withSiteName(written, dataPath ? basename(resolve(dataPath)) : undefined);
  const data = dataPath === undefined ? undefined : localData(dataPath);

  for (const path of scansOf(job)
    .flatMap(noticeBesideScan)
    .filter((own) => existsSync(beside(own)))) {
    const { received } = await readSent(path, beside);
    if (received.format === 'lacuna-notice') throw scanTakenBack(received);
  }
  const genotypes = genotypeFiles(job)
    .filter(({ path, optional }) => !optional || existsSync(beside(path)))
    .map(({ path }) => ({ ...localFile(beside(path), job.scan ? 'genotype file' : 'scan'), name: path }));

  const wanted = summariesOf(job);
  const paths = wanted === 'study' ? [] : wanted;
  if (wanted === 'study' && !study) {
    throw new InputError(
      'bad-job',
      combinesSites(job.model) && !usesExternal(job.model)
        ? `The job: model.summaries is required for a ${quote(job.model.type)} model outside a bucket.`
        : 'The job takes all the summaries of a study, which only a bucket has.',
      'List the summary files, relative to the job.',
    );
  }
  const summaryFiles = await mapConcurrently(paths, 1, (path) => readSent(path, beside));
  const sent = sortReceived(
    job,
    summaryFiles.map(({ received }) => received),
  );
  const origin = async (engine: LocalEngine): Promise<Origin> => ({
    jobHash: sha256(jobBytes),
    dataHash: combinedHash(await hashUnchanged(data ?? [], engine)),
    summaryHashes: paths.length > 0 ? summaryFiles.map(({ bytes }) => sha256(bytes)) : undefined,
  });
  return {
    request: { job, data, genotypes, ...sent } satisfies Request,
    origin,
    jobBytes,
    summaryFiles,
    dataPath,
    siteFromData: written !== job,
  };
}
