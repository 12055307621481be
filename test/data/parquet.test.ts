import { join } from 'node:path';
import pl from 'nodejs-polars';
import { describe, expect, test } from 'vitest';
import { expectRefusal } from '../support/expect.ts';
import { LOGISTIC, lacuna, scratch, twoByTwo, writeFiles } from '../support/files.ts';
import { readRows, readTable, resultOf, valuesIn } from '../support/fit.ts';
import { duckDb, duckParquet } from '../support/writers.ts';

const QUERY = `select i::int n, case when i % 7 > 0 then i / 8 end x, 'level ' || i % 3 g from range(5000) t(i)`;
const ROWS = Array.from({ length: 5000 }, (_, n) => ({ n, x: n % 7 ? n / 8 : null, g: `level ${n % 3}` }));

describe.each(['v1', 'v2'])('with encodings of %s and several row groups', (version) => {
  test.each(['uncompressed', 'snappy', 'gzip', 'zstd', 'brotli', 'lz4_raw'])('%s is read', async (codec) => {
    expect(
      await readRows(await duckParquet(QUERY, `compression ${codec}, row_group_size 2048, parquet_version ${version}`)),
    ).toEqual(ROWS);
  });
});

test.each([
  ['tinyint', '-128', -128],
  ['utinyint', '255', 255],
  ['usmallint', '65535', 65_535],
  ['uinteger', '4294967295', 2 ** 32 - 1],
  ['bigint', '-9007199254740991', 1 - 2 ** 53],
  ['bigint', '9007199254740993', '9007199254740993'],
  ['ubigint', '5000000000', 5e9],
  ['ubigint', '18446744073709551615', '18446744073709551615'],
  ['decimal(4, 1)', '0.3', 0.3],
  ['decimal(18, 3)', '-1234.567', -1234.567],
  ['decimal(38, 10)', '0.7', 0.7],
  ['decimal(38, 18)', '-61.15', -61.15],
  ['float', '0.5', 0.5],
  ['float', 'nan', null],
  ['double', 'nan', null],
  ['boolean', 'true', true],
  ['date', '1969-12-30', -2],
  ['timestamp', '1970-01-03 06:00', 2.25],
  ['timestamp_ns', '1970-01-03 06:00', 2.25],
  ['timestamp_ms', '1970-01-03 06:00', 2.25],
  ['time', '18:00', 0.75],
  ['varchar', 'é漢', 'é漢'],
  [`enum('b', 'a')`, 'a', 'a'],
])('a %s column of %s and null is read exactly', async (type, text, value) => {
  const file = await duckParquet(`select v::${type} v from (values ('${text}'), (null), ('${text}')) t(v)`);
  expect(await readRows(file)).toEqual([{ v: value }, { v: null }, { v: value }]);
});

test("polars' Categorical, which lists its values as it met them, is sorted", async () => {
  const frame = pl
    .DataFrame({ text: ['well', 'poor', null, 'moderate'] })
    .withColumns(pl.col('text').cast(pl.Categorical).alias('category'));
  const table = await readTable(frame.writeParquet({ compression: 'zstd' }));
  expect(table.column('category').levels).toEqual(['moderate', 'poor', 'well']);
  expect(valuesIn(table.column('category'))).toEqual(['well', 'poor', null, 'moderate']);
});

test("a factor's order is recovered from the Arrow schema, as R and pandas write it", async () => {
  const { Dictionary, Int32, Table, tableToIPC, Utf8, vectorFromArray } = await import('apache-arrow');
  const stream = Buffer.from(
    tableToIPC(new Table({ grade: vectorFromArray(['well'], new Dictionary(new Utf8(), new Int32())) }), 'stream'),
  );
  const schema = stream.subarray(0, 8 + stream.readInt32LE(4)).toString('base64');
  // The whole dictionary is written in the order of the levels, whichever comes first in the rows.
  const query = `select v::enum('well', 'moderate', 'poor') grade from (values ('poor'), ('well'), ('moderate')) t(v)`;
  const table = await readTable(await duckParquet(query, `kv_metadata {'ARROW:schema': '${schema}'}`));
  expect(table.column('grade').levels).toEqual(['well', 'moderate', 'poor']);
  expect(valuesIn(table.column('grade'))).toEqual(['poor', 'well', 'moderate']);
});

test('a nested column is no obstacle until the job uses it', async () => {
  const file = await duckParquet(
    `select [i, i] list, {'a': i} pair, (i % 2)::int y, (i % 3)::int x from range(60) t(i)`,
  );
  expect((await resultOf(LOGISTIC, file)).rows.used).toBe(60);
  await expectRefusal(resultOf({ type: 'logistic', formula: 'y ~ list' }, file), 'unsupported-column', '"list"');
});

test('only the columns that the job needs are fetched', async () => {
  const file = await duckParquet(
    `select md5(i::varchar) || md5((-i)::varchar) note, (i % 2)::int y, (i % 3)::int x from range(120000) t(i)`,
    'compression uncompressed',
  );
  const { analyse } = await import('../../lib/analysis/analyse.ts');
  let fetched = 0;
  const readInto = async (target, start) => {
    fetched += target.length;
    target.set(file.subarray(start, start + target.length));
  };
  await analyse(
    { job: { ...LOGISTIC, confidence: 0.95 }, data: [{ name: 'data', size: file.length, readInto }], summaries: [] },
    {},
  );
  expect(fetched).toBeLessThan(file.length / 3);
});

test('infinite values, identifiers as covariates, no rows and a cut-off file are refused', async () => {
  await expectRefusal(readRows(await duckParquet(`select 'inf'::double x`)), 'not-finite', '"x"');
  await expectRefusal(
    resultOf(LOGISTIC, await duckParquet('select (i % 2)::int y, 9007199254740992 + i x from range(40) t(i)')),
    'unsafe-integer',
    '"x"',
  );
  await expectRefusal(readRows(await duckParquet(`${QUERY} where false`)), 'no-rows');
  await expectRefusal(readRows((await duckParquet(QUERY)).subarray(0, -100)), 'corrupt-file', 'cut off');
});

describe('through the command', () => {
  const oddsRatio = async (folder, path) =>
    Math.exp(
      JSON.parse((await lacuna(['fit', 'job.json', path, '--json'], { cwd: folder })).stdout).coefficients[1].estimate,
    );

  test("Spark's folder is one table, with its key=value folders as columns", async () => {
    const folder = scratch({ 'job.json': LOGISTIC, 'six.csv': twoByTwo(30, 20, 20, 80) });
    await (await duckDb()).run(
      `copy (from '${join(folder, 'six.csv')}') to '${join(folder, 'parts')}' (format parquet, partition_by x)`,
    );
    writeFiles(folder, {
      'parts/_SUCCESS': '',
      'parts/._SUCCESS.crc': 'crc',
      'parts/x=1/.data_0.parquet.crc': 'crc',
      'parts/_temporary/0/half.parquet': 'PAR1',
    });
    expect(await oddsRatio(folder, 'parts')).toBeCloseTo(6, 8);
  });

  test('a wrong or upper-case extension does not matter', async () => {
    const file = pl.readCSV(twoByTwo(30, 20, 20, 80)).writeParquet();
    const folder = scratch({
      'job.json': LOGISTIC,
      'a.csv': file,
      'B.PARQUET': file,
      'c.arrow': twoByTwo(30, 20, 20, 80),
    });
    for (const name of ['a.csv', 'B.PARQUET', 'c.arrow']) expect(await oddsRatio(folder, name)).toBeCloseTo(6, 8);
  });
});

describe('parts', () => {
  test('may order their columns differently, and escape or lack a partition value', async () => {
    const parts = { 'site=S%C3%A3o%2FP/a.csv': 'x,g\n1,b\n', 'site=__HIVE_DEFAULT_PARTITION__/a.csv': 'g,x\na,2\n' };
    expect(await readRows(parts)).toEqual([
      { x: 1, g: 'b', site: 'São/P' },
      { x: 2, g: 'a', site: null },
    ]);
  });

  test("are refused if they differ in their columns or a column's type", async () => {
    await expectRefusal(
      readRows({ 'a.csv': 'x,y\n1,2\n', 'b.csv': 'x,z\n1,2\n' }),
      'parts-differ',
      '"b.csv" lacks the column "y"',
    );
    await expectRefusal(
      readRows({ a: await duckParquet('select 1 x'), b: await duckParquet(`select 'one' x`) }),
      'parts-differ',
      '"x"',
    );
  });
});
