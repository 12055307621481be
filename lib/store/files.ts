import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { type BigIntStats, readdirSync, realpathSync, statSync } from 'node:fs';
import { mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { Worker } from 'node:worker_threads';
import { hashFileNow } from '../engine/hash-file.ts';
import { errorCode, stampOf, unreadable } from '../engine/local-file.ts';
import { builtFile } from '../package.ts';
import type { Listed } from './store.ts';

export function statIfThere(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true });
  } catch (error) {
    if (['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP'].includes(errorCode(error) ?? '')) return undefined;
    throw unreadable(path, error);
  }
}

/** The names in a folder. There are none if it is absent or cannot be read. */
export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

/** The files under a folder, with paths that start with `prefix` and use "/". What cannot be followed has a `problem`. */
export function walk(folder: string, prefix = ''): Listed[] {
  /** `above` has the real paths of the folders that led here. */
  function visit(path: string, key: string, above: string[]): Listed[] {
    const skip = (problem: Listed['problem']) => [{ key, size: 0, stamp: '', problem }];
    try {
      const stats = statSync(path, { bigint: true });
      if (stats.isFile()) return [{ key, size: Number(stats.size), stamp: stampOf(stats) }];
      if (!stats.isDirectory()) return skip('unreadable');
      const real = join(realpathSync(path), sep);
      if (above.some((passed) => passed.startsWith(real))) return skip('loop');
      return readdirSync(path).flatMap((name) => visit(join(path, name), `${key}/${name}`, [...above, real]));
    } catch (error) {
      return skip(errorCode(error) === 'ELOOP' ? 'loop' : 'unreadable');
    }
  }
  if (!statIfThere(folder)?.isDirectory()) return [];
  try {
    const above = [join(realpathSync(folder), sep)];
    return readdirSync(folder).flatMap((name) => visit(join(folder, name), prefix + name, above));
  } catch (error) {
    throw unreadable(folder, error);
  }
}

/** A large file is hashed on another thread, beside its analysis. */
export async function hashFile(path: string, size: number): Promise<string> {
  if (size < 2 ** 25) return hashFileNow(path);
  const [hash] = await once(new Worker(builtFile('hash-worker.js'), { workerData: path, execArgv: [] }), 'message');
  return hash;
}

/** Writes the pieces to a scratch file in `scratch`, and lets `commit` move it into place. */
export async function writeThrough<T>(
  scratch: string,
  pieces: readonly Uint8Array[],
  commit: (written: string) => Promise<T>,
): Promise<T> {
  await mkdir(scratch, { recursive: true });
  const written = join(scratch, `.${randomUUID()}.tmp`);
  try {
    const file = await open(written, 'wx');
    try {
      for (const piece of pieces) await file.writeFile(piece);
    } finally {
      await file.close();
    }
    return await commit(written);
  } finally {
    await rm(written, { force: true });
  }
}

export function writeAtomically(path: string, bytes: Uint8Array): Promise<void> {
  return writeThrough(dirname(path), [bytes], (written) => rename(written, path));
}
