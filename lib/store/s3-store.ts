import type { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  PutObjectCommand,
  paginateListObjectsV2,
  S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { mapConcurrently } from '../concurrency.ts';
import { type ByteSource, piecesSource, readRange } from '../data/source.ts';
import { type Entry, type Listed, type Store, Superseded } from './store.ts';

const PART_BYTES = 8 * 2 ** 20;
const MOST_PARTS = 10_000;
const CONFLICT_RETRIES = 5;

const CONTENT_TYPES: Record<string, string> = {
  json: 'application/json',
  html: 'text/html; charset=utf-8',
  csv: 'text/csv; charset=utf-8',
};

function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
}

/** A client for AWS or, with `AWS_ENDPOINT_URL` or `AWS_ENDPOINT_URL_S3` set, for any S3-compatible server. */
export function createS3Client(): S3Client {
  const custom = process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL;
  if (!custom) return new S3Client({ followRegionRedirects: true });
  // Other servers seldom have a host name for each bucket, or the newer checksums.
  return new S3Client({
    forcePathStyle: true,
    region: process.env.AWS_REGION ?? 'us-east-1',
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
}

export class S3Store implements Store {
  constructor(
    private readonly bucket: string,
    private readonly client = createS3Client(),
  ) {}

  locate(key: string): string {
    return `s3://${this.bucket}/${key}`;
  }

  async head(key: string): Promise<Entry | undefined> {
    try {
      const {
        ContentLength = 0,
        ETag = '',
        VersionId,
      } = await this.client.send(new HeadObjectCommand({ Bucket: this.bucket, Key: key }));
      // In a bucket without versioning the id is "null", and pins nothing.
      return {
        key,
        size: ContentLength,
        etag: ETag.replaceAll('"', ''),
        version: VersionId === 'null' ? undefined : VersionId,
      };
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw error;
    }
  }

  async list(prefix: string): Promise<Listed[]> {
    const listed: Listed[] = [];
    for await (const { Contents = [] } of paginateListObjectsV2(
      { client: this.client },
      { Bucket: this.bucket, Prefix: prefix },
    )) {
      for (const { Key = '', Size = 0, ETag, LastModified } of Contents)
        listed.push({ key: Key, size: Size, stamp: `${ETag}${LastModified?.getTime()}` });
    }
    return listed;
  }

  async readInto({ key, etag, version }: Entry, target: Uint8Array, start: number): Promise<void> {
    const offsets = Array.from({ length: Math.ceil(target.length / PART_BYTES) }, (_, k) => k * PART_BYTES);
    await mapConcurrently(offsets, 8, async (offset) => {
      const end = Math.min(target.length, offset + PART_BYTES);
      const request = {
        Bucket: this.bucket,
        Key: key,
        VersionId: version,
        IfMatch: `"${etag}"`,
        Range: `bytes=${start + offset}-${start + end - 1}`,
      };
      const { Body, ETag } = await this.client.send(new GetObjectCommand(request)).catch((error) => {
        throw [404, 412, 416].includes(statusOf(error) ?? 0)
          ? new Superseded('An object changed while it was being read.', { cause: error })
          : error;
      });
      const body = Body as Readable;
      // Some servers ignore the condition.
      if (ETag && ETag.replaceAll('"', '') !== etag) {
        body.destroy();
        throw new Superseded('An object changed while it was being read.');
      }
      let at = offset;
      for await (const chunk of body) {
        target.subarray(0, end).set(chunk, at);
        at += chunk.length;
      }
      if (at !== end) throw new Error('S3 sent fewer bytes than were asked for.');
    });
  }

  write(key: string, pieces: readonly Uint8Array[], expected?: Entry | null): Promise<boolean> {
    return this.upload(key, piecesSource(key, pieces), expected);
  }

  /** As `write`, from a source that need not fit in memory. */
  async upload(key: string, source: ByteSource, expected?: Entry | null): Promise<boolean> {
    const target = { Bucket: this.bucket, Key: key };
    const settings = { ...target, ContentType: CONTENT_TYPES[key.slice(key.lastIndexOf('.') + 1)] };
    const condition =
      expected === undefined ? {} : expected === null ? { IfNoneMatch: '*' } : { IfMatch: `"${expected.etag}"` };
    for (let attempt = 0; ; attempt++) {
      try {
        if (source.size <= PART_BYTES)
          await this.client.send(new PutObjectCommand({ ...settings, ...condition, Body: await readRange(source) }));
        else await this.uploadInParts(new CreateMultipartUploadCommand(settings), source, condition);
        return true;
      } catch (error) {
        // 412: another writer won. 404: the expected version is gone. 409: two writes overlapped, and neither is decided.
        if (expected !== undefined && (statusOf(error) === 412 || (expected && statusOf(error) === 404))) return false;
        if (statusOf(error) !== 409 || attempt === CONFLICT_RETRIES) throw error;
        await setTimeout(50 * 2 ** attempt);
      }
    }
  }

  private async uploadInParts(
    create: CreateMultipartUploadCommand,
    source: ByteSource,
    condition: object,
  ): Promise<void> {
    const upload = { Bucket: this.bucket, Key: create.input.Key, UploadId: (await this.client.send(create)).UploadId };
    const size = Math.max(PART_BYTES, Math.ceil(source.size / MOST_PARTS));
    try {
      const numbers = Array.from({ length: Math.ceil(source.size / size) }, (_, k) => k + 1);
      const Parts = await mapConcurrently(numbers, 4, async (PartNumber) => {
        const Body = await readRange(source, (PartNumber - 1) * size, Math.min(source.size, PartNumber * size));
        const { ETag } = await this.client.send(new UploadPartCommand({ ...upload, PartNumber, Body }));
        return { PartNumber, ETag };
      });
      await this.client.send(
        new CompleteMultipartUploadCommand({ ...upload, ...condition, MultipartUpload: { Parts } }),
      );
    } catch (error) {
      // If this fails too, the bucket's lifecycle rule clears the parts.
      await this.client.send(new AbortMultipartUploadCommand(upload)).catch(() => {});
      throw error;
    }
  }

  async remove(key: string): Promise<void> {
    await this.client.send(new DeleteObjectCommand({ Bucket: this.bucket, Key: key }));
  }
}
