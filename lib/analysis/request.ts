import type { Frame } from '../data/frame.ts';
import type { Ledger } from '../data/ledger.ts';
import type { Table } from '../data/table.ts';
import type { ByteSource } from '../engine/source.ts';
import type { Job } from '../job/job.ts';
import type { Notice, Summary } from '../models/summary.ts';

/** A job with all its input. */
export interface Request {
  job: Job;
  /** The files of the data, or columns already in memory. */
  data?: readonly ByteSource[] | Table;
  /** Those of a scan's `genotypeFiles` that are there, each with its path as its name. */
  genotypes?: readonly ByteSource[];
  summaries: readonly Summary[];
  /** The site of each summary that the job and its analyses name, in order. By default, those of `summaries`. */
  senders?: readonly string[];
  /** From the sites that sent no summary. */
  notices?: readonly Notice[];
  /** Throws if this machine cannot hold that many bytes of columns and matrices. */
  afford?(bytes: number, what?: string): void;
  /** Smaller blocks let a test reach every seam with few rows. They change the last bits of a result. */
  blockRows?: number;
  /** The same for a scan's shards, which change no bit. */
  shardVariants?: number;
}

/** The rows that one fit starts from, and what has been noted of them so far. */
export interface Reading {
  frame: Frame;
  /** Every column of the file. */
  available: string[];
  /** The file's own labels for them. */
  labels: Map<string, string>;
  ledger: Ledger;
  /** The number of rows in the file. */
  rows: number;
  seconds: number;
}
