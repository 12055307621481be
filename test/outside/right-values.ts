import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { duckDb } from '../support/writers.ts';

// Each function gives a file's columns as lists of values, or `undefined` for one that is not flat.

const textOf = (bytes) => (isUtf8(bytes) ? bytes.toString() : `0x${bytes.toString('hex')}`);

/** DuckDB lacks the old LZ4 codec, and some types' split streams. Those files and columns have twins that it can read. */
export async function fromDuckDb(file) {
  const path = file.replace(/(non_)?hadoop_lz4/, 'lz4_raw');
  const query = async (sql) => (await (await duckDb()).runAndReadAll(sql)).getColumnsJS();
  const [names, types] = await query(`describe from '${path}'`);
  return Promise.all(
    names.map(async (name, j) => {
      if (/\[\]$|^(STRUCT|MAP)/.test(types[j])) return undefined;
      const column = `"${name.replace(/_byte_stream_split$/, '_plain')}"`;
      const read = /^(TIMESTAMP|DATE)/.test(types[j])
        ? `epoch_us(${column}) / 86400e6`
        : /^DECIMAL/.test(types[j])
          ? `${column}::varchar`
          : column;
      const [values = []] = await query(`select ${read} from '${path}'`);
      return values.map((value) =>
        value instanceof Uint8Array ? textOf(Buffer.from(value)) : Number.isNaN(value) ? null : value,
      );
    }),
  );
}

function decode({ name: type }, { VALIDITY, DATA, VIEWS, VARIADIC_DATA_BUFFERS }) {
  const hex = (text) => Buffer.from(text, 'hex');
  const view = ({ SIZE, INLINED, BUFFER_INDEX, OFFSET }) => {
    if (INLINED === undefined) return textOf(hex(VARIADIC_DATA_BUFFERS[BUFFER_INDEX]).subarray(OFFSET, OFFSET + SIZE));
    return type === 'utf8view' ? INLINED : textOf(hex(INLINED));
  };
  return VALIDITY.map((valid, i) =>
    !valid ? null : VIEWS ? view(VIEWS[i]) : type.endsWith('binary') ? textOf(hex(DATA[i])) : DATA[i],
  );
}

/** From Arrow's integration-test format. */
export async function fromArrowJson(path) {
  const { schema, dictionaries, batches } = JSON.parse(gunzipSync(readFileSync(path)));
  return schema.fields.map(({ type, children, dictionary }, j) => {
    if (children.length > 0) return undefined;
    const values = batches.flatMap(({ columns }) => decode(dictionary?.indexType ?? type, columns[j]));
    const entries = dictionary && decode(type, dictionaries.find(({ id }) => id === dictionary.id).data.columns[0]);
    return entries ? values.map((index) => (index === null ? null : entries[index])) : values;
  });
}
