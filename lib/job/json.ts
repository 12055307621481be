import { getNodeValue, type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import type * as z from 'zod';
import { decodeText, detectEncoding } from '../data/encoding.ts';
import { InputError, quote, quoteAll, suggest } from '../errors.ts';
import { checkLimit, LIMITS } from '../limits.ts';

/** Reads JSON as people save it: with a byte-order mark, in UTF-16, with comments or trailing commas. */
export async function parseJson(bytes: Uint8Array, name: string): Promise<unknown> {
  checkLimit(`The size of ${quote(name)}`, bytes.length, LIMITS.jsonBytes, 'Check that it is the right file.');
  let text = '';
  for await (const piece of decodeText([bytes], await detectEncoding([bytes]))) text += piece;
  const fail = (problem: string, offset: number, hint: string) => {
    const lines = text.slice(0, offset).split('\n');
    return new InputError(
      'bad-json',
      `${quote(name)} ${problem} at line ${lines.length}, column ${lines[lines.length - 1].length + 1}.`,
      hint,
    );
  };
  // JSON keeps the last of two equal keys without a word.
  function refuseRepeats({ type, children = [] }: Node): void {
    const seen = new Set<string>();
    for (const child of children) {
      const key = type === 'object' ? child.children?.[0].value : undefined;
      if (key !== undefined && seen.has(key))
        throw fail(`repeats the key ${quote(key)}`, child.offset, 'Keep one of them.');
      seen.add(key);
      refuseRepeats(child);
    }
  }
  try {
    const errors: ParseError[] = [];
    const tree = parseTree(text, errors, { allowTrailingComma: true });
    if (!tree || errors.length > 0) {
      const problem = printParseErrorCode(errors[0].error)
        .replace(/\B[A-Z]/g, ' $&')
        .toLowerCase();
      throw fail(
        `is not valid JSON: ${problem}`,
        errors[0].offset,
        'Put keys and texts in plain double quotes, with commas between entries.',
      );
    }
    refuseRepeats(tree);
    return getNodeValue(tree);
  } catch (error) {
    throw error instanceof RangeError ? fail('is nested too deeply', 0, 'Check that it is the right file.') : error;
  }
}

/** A problem and its remedy, joined by a line feed: zod carries only one text. */
function explain(issue: z.core.$ZodRawIssue): string | undefined {
  const oneOf = (choices: readonly unknown[], given: unknown) => {
    const known = choices.map(String);
    if (typeof given !== 'object' && known.includes(String(given)))
      return typeof given === 'string'
        ? `cannot be the text ${quote(given)}\nWrite ${given} without the quotes.`
        : `must be a text\nWrite ${quote(String(given))}, in quotes.`;
    return given === undefined
      ? `is required\nGive one of ${quoteAll(known, 20)}.`
      : `cannot be ${quote(JSON.stringify(given).replace(/^"|"$/g, ''))}\n${suggest(String(typeof given === 'object' ? '' : given), known)}`;
  };
  switch (issue.code) {
    case 'unrecognized_keys':
      return `has the unknown key ${quote(issue.keys[0])}\n${suggest(issue.keys[0], Object.keys((issue.inst as z.ZodObject).shape))}`;
    case 'invalid_value':
      return oneOf(issue.values, issue.input);
    case 'invalid_union':
      return Array.isArray(issue.options)
        ? oneOf(issue.options, (issue.input as { type?: unknown }).type)
        : 'has the wrong form';
    case 'invalid_type': {
      const kinds: Record<string, string> = {
        array: 'a list, in [ ]',
        object: 'an object, in { }',
        record: 'an object, in { }',
        string: 'a text',
        int: 'a whole number',
      };
      return issue.input === undefined
        ? 'is required\nAdd it.'
        : `must be ${kinds[issue.expected] ?? `a ${issue.expected}`}`;
    }
    case 'too_small':
      return issue.origin === 'number'
        ? `must be ${issue.inclusive ? 'at least' : 'above'} ${issue.minimum}`
        : 'cannot be empty';
    case 'too_big':
      return `must be ${issue.inclusive ? 'at most' : 'below'} ${issue.maximum}`;
    default:
      return undefined;
  }
}

/** The parsed value, or an error about its first fault. `what` is such as "The job". */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  what: string,
  code: string,
): z.output<Schema> {
  // A schema is used once or twice, so compiling it would take longer than it saves.
  const parsed = schema.safeParse(value, { error: explain, jitless: true });
  if (parsed.success) return parsed.data;
  const { issues } = parsed.error;
  // A misspelt key also leaves a required one absent, and the misspelling says more.
  const issue = issues.find(({ code: own }) => own === 'unrecognized_keys') ?? issues[0];
  const { path, message } = issue;
  const [problem, ...hint] = message.split('\n');
  const where = path.length > 0 ? `${what}: ${path.map(String).join('.')}` : what;
  if (issue.code === 'too_big' && path.at(-1) === 'replicates')
    throw new InputError('too-large', `${where} must be at most ${LIMITS.replicates}.`, 'Ask for fewer replicates.');
  throw new InputError(
    code,
    `${where} ${problem}.`,
    hint.join(' ') || 'Correct it. The schemas folder of the package describes every key.',
  );
}
