import { readFileSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, resolve } from 'node:path';
import { startThreadsAhead, WORTH_THREADS } from '../engine/threads.ts';

const MOST_JOB_BYTES = 2 ** 20;

function looksLarge(jobPath: string, dataPath?: string): boolean {
  // Reading a pipe would use it up.
  const stats = statSync(jobPath);
  if (!stats.isFile() || stats.size > MOST_JOB_BYTES) return false;
  const { data, bootstrap } = JSON.parse(readFileSync(jobPath, 'utf8'));
  return Boolean(bootstrap) || statSync(dataPath ?? resolve(dirname(jobPath), data)).size > WORTH_THREADS;
}

/**
 * A thread takes as long to load as the command does, so for a large `fit` they start together. This is a guess
 * from the arguments, before anything is checked, and a wrong one changes only the time.
 */
export function giveHeadStart([job, data, ...rest]: string[]): void {
  if ([data, ...rest].some((word) => /^--(threads|memory)/.test(word))) return;
  try {
    if (looksLarge(job, data?.startsWith('-') ? undefined : data)) startThreadsAhead(availableParallelism() - 1);
  } catch {
    // The command itself says what is wrong with the job.
  }
}
