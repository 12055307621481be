import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';

let connection: Promise<DuckDBConnection> | undefined;

/** DuckDB, as an independent reader and writer. It is told never to fetch an extension. */
export function duckDb() {
  const settings = { autoinstall_known_extensions: 'false', autoload_known_extensions: 'false', threads: '1' };
  connection ??= DuckDBInstance.create(':memory:', settings).then((instance) => instance.connect());
  return connection;
}

/** The bytes of the Parquet file that DuckDB writes for a query. */
export async function duckParquet(query, options = '') {
  const folder = mkdtempSync(join(tmpdir(), 'lacuna-test-'));
  const path = join(folder, 'data.parquet');
  await (await duckDb()).run(`copy (${query}) to '${path}' (format parquet${options && `, ${options}`})`);
  const bytes = readFileSync(path);
  rmSync(folder, { recursive: true });
  return bytes;
}
