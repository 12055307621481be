import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { buildApp } from 'fauxqs';
import { S3Store } from '../../lib/store/s3-store.ts';

/** Listens on loopback, and gives the address and a way to stop. */
export async function listen(handle) {
  const server = createServer(async (incoming, outgoing) => {
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    const { status = 200, headers = {}, body: reply = '' } = await handle(incoming, body);
    outgoing.writeHead(status, headers).end(reply);
  });
  server.keepAliveTimeout = 0;
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  return { endpoint: `http://127.0.0.1:${server.address().port}`, close };
}

export const s3Error = (status, code) => ({
  status,
  headers: { 'content-type': 'application/xml' },
  body: `<Error><Code>${code}</Code><Message>${code}</Message></Error>`,
});

export function clientFor(endpoint, options = {}) {
  return new S3Client({
    endpoint,
    forcePathStyle: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    ...options,
  });
}

/**
 * An S3 server behind a front that every request passes through. `intercept` sees the call and may answer it itself,
 * or `forward` it.
 */
export async function startS3(intercept = (_, forward) => forward()) {
  const app = buildApp({ logger: false });
  await app.listen({ host: '127.0.0.1', port: 0 });
  const { port } = app.server.address();
  const front = await listen((incoming, body) => {
    const { method, headers } = incoming;
    const [path, query] = incoming.url.split('?');
    const [, bucket, ...segments] = path.split('/');
    const caller = /Credential=([^/]+)/.exec(headers.authorization ?? '')?.[1];
    const call = {
      method,
      headers,
      body,
      bucket,
      key: decodeURIComponent(segments.join('/')),
      query: new URLSearchParams(query),
      caller,
    };
    const forward = () =>
      new Promise((resolve, reject) => {
        const { expect: _, ...rest } = headers;
        const onward = request({ host: '127.0.0.1', port, method, path: incoming.url, headers: rest }, async (reply) =>
          resolve({ status: reply.statusCode, headers: reply.headers, body: await buffer(reply) }),
        );
        onward.on('error', reject).end(body);
      }).catch(() => s3Error(503, 'ServiceUnavailable'));
    return intercept(call, forward);
  });
  const client = clientFor(front.endpoint);
  return {
    endpoint: front.endpoint,
    async createBucket(name) {
      await client.send(new CreateBucketCommand({ Bucket: name }));
      return new S3Store(name, client);
    },
    async close() {
      client.destroy();
      await front.close();
      await app.close();
    },
  };
}
