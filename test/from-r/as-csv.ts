// Prints a Parquet file as CSV, for R, which cannot read it.
import { duckDb } from '../support/writers.ts';

const reader = await (await duckDb()).runAndReadAll('from read_parquet($1)', [process.argv[2]]);
for (const row of [reader.columnNames(), ...reader.getRowsJS()]) console.log(row.map((value) => value ?? 'NA').join());
