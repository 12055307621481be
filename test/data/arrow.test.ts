import * as arrow from 'apache-arrow';
import pl from 'nodejs-polars';
import { describe, expect, test } from 'vitest';
import { expectRefusal } from '../support/expect.ts';
import { readRows, readTable, valuesIn } from '../support/fit.ts';

const fileOf = (columns, format = 'file') => arrow.tableToIPC(new arrow.Table(columns), format);
const DAY = 86_400_000;

describe.each(['file', 'stream'])('in the %s format', (format) => {
  test.each(
    [
      [new arrow.Int8(), -128],
      [new arrow.Uint8(), 255],
      [new arrow.Int16(), -32_768],
      [new arrow.Uint32(), 2 ** 32 - 1],
      [new arrow.Int64(), -5_000_000_001n, -5_000_000_001],
      [new arrow.Uint64(), 2n ** 64n - 1n, '18446744073709551615'],
      [new arrow.Float16(), -1.5],
      [new arrow.Float32(), 0.25],
      [new arrow.Float64(), 0.1],
      [new arrow.Float64(), Number.NaN, null],
      [new arrow.Decimal(1, 10, 128), Uint32Array.of(3, 0, 0, 0), 0.3],
      [new arrow.Decimal(2, 10, 128), Uint32Array.of(-115, -1, -1, -1), -1.15],
      [new arrow.Bool(), true],
      [new arrow.DateDay(), new Date(-3 * DAY), -3],
      [new arrow.DateMillisecond(), new Date(3 * DAY), 3],
      [new arrow.TimestampMicrosecond(), 2.5 * DAY, 2.5],
      [new arrow.DurationSecond(), 43_200n, 0.5],
      [new arrow.Utf8(), 'é漢'],
      [new arrow.LargeUtf8(), 'large'],
      [new arrow.Dictionary(new arrow.Utf8(), new arrow.Int8()), 'coded'],
      [new arrow.Null(), null],
    ].map(([type, written, read = written]) => [String(type), type, written, read]),
  )('%s is read exactly, with its nulls', async (_, type, written, read) => {
    const file = fileOf({ v: arrow.vectorFromArray([written, null, written], type) }, format);
    expect(await readRows(file)).toEqual([{ v: read }, { v: null }, { v: read }]);
  });

  test('many batches are one table, beside nested columns', async () => {
    const rows = Array.from({ length: 1000 }, (_, n) => ({
      x: n % 3 ? n / 4 : null,
      flag: n % 5 ? n % 2 === 0 : null,
      g: n % 7 ? `g${n % 4}` : null,
    }));
    const list = new arrow.List(new arrow.Field('item', new arrow.Utf8()));
    const vector = (name, type) =>
      arrow.vectorFromArray(
        rows.map((row) => row[name]),
        type,
      );
    const [whole] = new arrow.Table({
      list: arrow.vectorFromArray(
        rows.map(() => ['a', 'b']),
        list,
      ),
      x: vector('x', new arrow.Float64()),
      struct: arrow.vectorFromArray(rows.map(() => ({ a: 1, b: true }))),
      flag: vector('flag', new arrow.Bool()),
      g: vector('g', new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32())),
    }).batches;
    const batches = Array.from({ length: 77 }, (_, k) => whole.slice(13 * k, Math.min(1000, 13 * k + 13)));
    expect(await readRows(arrow.tableToIPC(new arrow.Table(batches), format))).toEqual(rows);
  });

  test('a file cut anywhere is refused', async () => {
    const file = fileOf({ x: arrow.vectorFromArray([1.5, 2, 3]), g: arrow.vectorFromArray(['a', 'b', 'a']) }, format);
    for (let length = 8; length < file.length; length++)
      await expectRefusal(readRows(file.subarray(0, length)), 'corrupt-file');
  });
});

test("a dictionary's order is the factor's", async () => {
  const type = new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32());
  const dictionary = arrow.vectorFromArray(['well', 'moderate', 'poor'], new arrow.Utf8());
  const grade = (
    await readTable(fileOf({ grade: arrow.makeVector({ type, dictionary, data: Int32Array.of(2, 0, 1), length: 3 }) }))
  ).column('grade');
  expect([grade.levels, valuesIn(grade)]).toEqual([
    ['well', 'moderate', 'poor'],
    ['poor', 'well', 'moderate'],
  ]);
});

test('plain text is sorted by code point, and empty text is missing', async () => {
  const table = await readTable(fileOf({ g: arrow.vectorFromArray(['b', '😀', '', 'B', 'ﬁ', 'a'], new arrow.Utf8()) }));
  expect([table.column('g').levels, table.warnings[0].code]).toEqual([['B', 'a', 'b', 'ﬁ', '😀'], 'blank-text']);
});

test.each(['uncompressed', 'lz4', 'zstd'])(
  "polars' %s files and streams, with string views, are read",
  async (compression) => {
    const rows = Array.from({ length: 20_000 }, (_, n) => ({
      x: n % 9 ? Math.floor(n / 50) / 8 : null,
      text: n % 2 ? `a text too long for its view ${n % 5}` : 'short',
    }));
    const frame = pl.DataFrame({
      x: pl.Series(
        'x',
        rows.map(({ x }) => x),
        pl.Float64,
      ),
      text: rows.map(({ text }) => text),
    });
    for (const file of [frame.writeIPC({ compression }), frame.writeIPCStream({ compression })])
      expect(JSON.stringify(await readRows(file))).toBe(JSON.stringify(rows));
  },
);

test('a file that claims too many rows is refused before they are allocated', async () => {
  const file = Buffer.from(fileOf({ x: arrow.vectorFromArray(new Array(12_345).fill(1)) }, 'stream'));
  const count = Buffer.from(BigInt64Array.of(12_345n).buffer);
  for (let at = file.indexOf(count); at >= 0; at = file.indexOf(count)) file.writeBigInt64LE(10n ** 11n, at);
  await expectRefusal(readRows(file), 'too-large', 'rows');
});
