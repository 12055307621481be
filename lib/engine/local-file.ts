import { type BigIntStats, closeSync, fstatSync, openSync, readSync } from 'node:fs';

import { InputError } from '../errors.ts';

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function unreadable(path: string, cause?: unknown): InputError {
  return new InputError(
    'unreadable-file',
    `"${path}" cannot be read${cause ? ` (${errorCode(cause)})` : ''}.`,
    'Check its permissions and, if it is a link, what it points to.',
    { cause },
  );
}

/** An object was replaced or removed while it was being read. */
export class Superseded extends Error {
  override readonly name = 'Superseded';
}

export function stampOf({ ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return [ino, size, mtimeNs, ctimeNs].join('-');
}

/** Reads a range, and throws `Superseded` unless the file is still as `stamp` says afterwards. */
export function readUnchanged(path: string, stamp: string | undefined, target: Uint8Array, start: number): void {
  let file: number;
  try {
    file = openSync(path, 'r');
  } catch (error) {
    if (errorCode(error) === 'ENOENT') throw new Superseded(`${path} was removed while it was being read.`);
    throw ['EACCES', 'EPERM'].includes(errorCode(error) ?? '') ? unreadable(path, error) : error;
  }
  try {
    for (let done = 0, size = 1; done < target.length && size > 0; done += size)
      size = readSync(file, target, done, Math.min(target.length - done, 2 ** 30), start + done);
    if (stampOf(fstatSync(file, { bigint: true })) !== stamp)
      throw new Superseded(`${path} changed while it was being read.`);
  } finally {
    closeSync(file);
  }
}
