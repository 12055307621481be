import { accessSync, constants, existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../errors.ts';
import { RESULT, RUN_FILES } from '../report/files.ts';
import { writeAtomically } from '../store/files.ts';

/** Makes the folder, before any work is spent that could not be saved. */
export function prepareFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  } catch (cause) {
    throw new InputError(
      'bad-output',
      `The folder "${folder}" cannot be made or written to.`,
      'Give --out another path.',
      { cause },
    );
  }
}

/**
 * Writes a run's files in order. An earlier run's go to `previous/` first, its result before the rest, so that none
 * is lost and none passes for this run's.
 */
export async function writeRunFiles(
  folder: string,
  files: Map<string, Uint8Array>,
  summaryName?: string,
): Promise<void> {
  const earlier = [...RUN_FILES, ...(summaryName ? [summaryName] : [])].filter((name) =>
    existsSync(join(folder, name)),
  );
  if (earlier.includes(RESULT)) {
    for (const name of RUN_FILES) rmSync(join(folder, 'previous', name), { force: true });
    mkdirSync(join(folder, 'previous'), { recursive: true });
  }
  for (const name of earlier) {
    if (earlier.includes(RESULT)) renameSync(join(folder, name), join(folder, 'previous', name));
    else if (RUN_FILES.includes(name)) rmSync(join(folder, name));
  }
  for (const [name, bytes] of files) await writeAtomically(join(folder, name), bytes);
}
