import { hashFileNow } from './hash-file.ts';
import { defineErrand } from './pass.ts';

export const hashFiles = defineErrand('hash-files', (paths: string[]) => paths.map(hashFileNow));
