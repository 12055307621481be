import { DataSet } from '../data/data-set.ts';
import { Ledger } from '../data/ledger.ts';
import type { Table } from '../data/table.ts';
import type { ByteSource } from '../engine/source.ts';
import { InputError, plural, quote, quoteAll, suggest } from '../errors.ts';
import type { Layout, VariantRange } from '../genotypes/format.ts';
import { fileSetOf, formatOf, genotypePaths } from '../genotypes/index.ts';
import type { Job } from '../job/job.ts';
import { listOf, type ScanSpec } from '../job/scan.ts';
import type { ScanResult } from '../job/scan-result.ts';
import { scansOf } from '../job/site-scan.ts';
import type { NullModel } from '../models/scannable.ts';
import { type Matching, matchPeople } from './people.ts';
import type { ScanSharing } from './pooling/site-file.ts';

/** A shard's size in genotypes: about a sixty-fourth of the scan, within these bounds. */
const [FEWEST_GENOTYPES, MOST_GENOTYPES] = [2 ** 25, 2 ** 31];
/** A shard's output is held whole, and so are a shard's columns of the data. */
const MOST_VARIANTS = 2 ** 13;
const MOST_VALUES = 2 ** 23;

/** Its bounds depend only on the input, and a variant's result does not depend on them. */
export type ScanShard = { file: number; range: VariantRange } | { columns: string[] };

export interface GenotypeFile {
  path: string;
  bytes: number;
  layout: Layout;
  /** If the file states it. */
  variants?: number;
}

/** What a shard needs besides its own bounds. It is plain data, whose size grows with the people and not the variants. */
export interface ScanSetup {
  type: Job['model']['type'];
  model: NullModel;
  rules: { minCarriers: number; refit: number };
  /** Each person's row of the data, from 0. */
  rows: Int32Array;
  /** With each sample's person, or −1. */
  files: (GenotypeFile & { personOf: Int32Array; complete: boolean })[];
  /** The engine's sources are so many of the data, and then the genotypes' by these paths. */
  sources: { data: number; genotypes: string[] };
  missing: Job['missing'];
  people: ScanResult['people'];
  /** With it, the shards also give U and V. */
  sharing?: ScanSharing;
}

export interface ScanPlan {
  setup: ScanSetup;
  shards: ScanShard[];
}

/** What a scan reads. */
export interface ScanInput {
  job: Job;
  data?: readonly ByteSource[] | Table;
  /** The files of `genotypeFiles` that are there, each with its path as its name. */
  genotypes?: readonly ByteSource[];
  /** Smaller shards let a test reach every seam with few variants. */
  shardVariants?: number;
}

/** What is known of a scan before the fit. */
export interface Survey {
  files: GenotypeFile[];
  shards: ScanShard[];
  /** The number of variants or columns. For a VCF it is an estimate. */
  variants: number;
  matching?: Matching;
}

/** The files that a job's scan reads, by their paths from the job. It opens none. */
export function genotypeFiles(job: Pick<Job, 'scan' | 'model'>): { path: string; optional: boolean }[] {
  return [...genotypePaths(listOf(job.scan?.genotypes)), ...scansOf(job).map((path) => ({ path, optional: false }))];
}

const matcher = (pattern: string) =>
  new RegExp(`^${pattern.replace(/[$()+.?[\\\]^{|}]/g, '\\$&').replace(/\*+/g, '.*')}$`, 's');

/** The columns that the model's "." may range over: all but the identifier and those that are scanned. */
export function outsideScan(scan: ScanSpec | undefined, available: readonly string[]): string[] {
  const patterns = listOf(scan?.columns).map(matcher);
  return available.filter((name) => name !== scan?.id && !patterns.some((pattern) => pattern.test(name)));
}

/** `used` are the model's own columns, which are never scanned. */
export function surveyColumns(
  input: ScanInput,
  available: readonly string[],
  used: readonly string[],
  rows: number,
): Survey {
  const given = listOf(input.job.scan?.columns);
  const others = available.filter((name) => !used.includes(name));
  const patterns = given.map(matcher);
  const idle = given.find((_, k) => !others.some((name) => patterns[k].test(name)));
  if (idle !== undefined)
    throw new InputError(
      'unknown-column',
      `scan.columns has ${quote(idle)}, which matches no column of the data outside the model.`,
      suggest(idle, others),
    );
  const names = others.filter((name) => patterns.some((pattern) => pattern.test(name)));
  const size = input.shardVariants ?? Math.max(1, Math.min(MOST_VARIANTS, Math.floor(MOST_VALUES / rows)));
  const shards = Array.from({ length: Math.ceil(names.length / size) }, (_, k) => ({
    columns: names.slice(k * size, (k + 1) * size),
  }));
  return { files: [], shards, variants: names.length };
}

async function readIdentifiers({ data = [] }: ScanInput, name: string) {
  const dataSet = 'rows' in data ? DataSet.of(data) : await DataSet.open(data);
  // No code for a missing value applies, and no warning about a covariate.
  const ledger = new Ledger();
  dataSet.adoptSpelling([name], ledger);
  return (await dataSet.read([name], { ledger, naming: [name], identifier: name })).column(name);
}

/** Opens the genotypes, checks all that can be checked without reading them through, and matches the people. */
export async function surveyGenotypes(input: ScanInput): Promise<Survey> {
  const { genotypes, id } = input.job.scan as ScanSpec & { id: string };
  const opened = [];
  for (const path of listOf(genotypes)) {
    const format = formatOf(path);
    const files = fileSetOf(path, (wanted) => input.genotypes?.find(({ name }) => name === wanted));
    const header = await format.open(files);
    // Files of one study mostly have the same samples, whose names are then held once.
    const earlier: string[] | undefined = opened.at(-1)?.header.ids;
    if (earlier?.length === header.ids.length && earlier.every((own, i) => own === header.ids[i])) header.ids = earlier;
    opened.push({ path, format, files, header });
  }
  const matching = matchPeople(
    id,
    await readIdentifiers(input, id),
    opened.map(({ path, header }) => ({ name: path, ids: header.ids })),
  );
  const all = opened.reduce((sum, { header }) => sum + header.variants * header.layout.samples, 0);
  const genotypesEach = Math.max(FEWEST_GENOTYPES, Math.min(MOST_GENOTYPES, all / 64));
  const shards: ScanShard[] = [];
  for (const [file, { format, files, header }] of opened.entries()) {
    const size = input.shardVariants ?? Math.min(MOST_VARIANTS, Math.ceil(genotypesEach / header.layout.samples));
    for (const range of await format.ranges(files, header, size)) shards.push({ file, range });
  }
  const empty = opened.filter(({ header }) => header.variants === 0).map(({ path }) => path);
  if (empty.length > 0)
    throw new InputError('empty-file', `There is no variant in ${quoteAll(empty)}.`, 'Check the export that wrote it.');
  return {
    files: opened.map(({ path, files, header: { layout, variants, exact } }) => ({
      ...{ path, layout, bytes: files.main.size },
      variants: exact ? variants : undefined,
    })),
    ...{ shards, matching },
    variants: opened.reduce((sum, { header }) => sum + header.variants, 0),
  };
}

/** Each file with its samples' places among the rows that the fit used. */
export function placeSamples({ files, matching }: Survey, rows: Int32Array, ledger: Ledger): ScanSetup['files'] {
  if (!matching) return [];
  const personOfRow = new Int32Array(matching.matched.length).fill(-1);
  for (let person = 0; person < rows.length; person++) personOfRow[rows[person]] = person;
  const placed = new Map<Int32Array, Int32Array>();
  return files.map((file, k) => {
    const rowOf = matching.rowOf[k];
    const personOf = placed.get(rowOf) ?? rowOf.map((row) => (row < 0 ? -1 : personOfRow[row]));
    placed.set(rowOf, personOf);
    const lacking = rows.length - personOf.reduce((sum, person) => sum + Number(person >= 0), 0);
    if (lacking > 0)
      ledger.warn(
        'samples-differ',
        `${quote(file.path)} lacks ${plural(lacking, 'sample')} that another genotype file has. Their calls there count as missing.`,
      );
    return { ...file, personOf, complete: lacking === 0 };
  });
}
