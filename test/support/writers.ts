import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';

let connection: Promise<DuckDBConnection> | undefined;

/** DuckDB, as an independent reader and writer. It is told never to fetch an extension. */
export function duckDb() {
  const settings = { autoinstall_known_extensions: 'false', autoload_known_extensions: 'false', threads: '1' };
  connection ??= DuckDBInstance.create(':memory:', settings).then((instance) => instance.connect());
  return connection;
}
