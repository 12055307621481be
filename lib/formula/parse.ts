import { InputError, quote } from '../errors.ts';
import { checkLimit, LIMITS } from '../limits.ts';
import { type Argument, type Expression, NAME } from './syntax.ts';

interface Token {
  kind: 'name' | 'backticked' | 'number' | 'string' | 'symbol' | 'end';
  text: string;
  at: number;
}

const PATTERNS: [Token['kind'], RegExp][] = [
  ['number', /(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/y],
  ['name', NAME],
  ['backticked', /`(?:[^`\\]|\\.)+`/sy],
  ['string', /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/sy],
  ['symbol', /%in%|%%|%\/%|[<>=!]=|[-+*/^:~(),<>!&|=]/y],
];

/** How tightly each operator binds, as in R's grammar. */
const BINARY = new Map(
  [['|'], ['&'], ['=='], ['+', '-'], ['*', '/'], ['%in%', '%%', '%/%'], [':'], [], ['^']].flatMap((operators, k) =>
    operators.map((operator): [string, number] => [operator, k + 1]),
  ),
);
const COMPARISON = 3;
const SIGN = 8;
for (const operator of ['!=', '<', '>', '<=', '>=']) BINARY.set(operator, COMPARISON);
/** A chain such as a + b + c nests to the left, and what walks it recurses. */
const MOST_OPERATORS = LIMITS.parameters;

/** Parses `response ~ terms`, with or without a response. `key` says where in the job the text stands. */
export function parseFormula(text: string, key: string): { response?: Expression; right: Expression } {
  checkLimit(`The length of ${key}`, text.length, LIMITS.formulaLength, 'Write "." for all the other columns.');
  const fail = (problem: string, at: number, hint: string) =>
    new InputError(
      'formula',
      `${key} ${problem} at character ${at + 1}: ${quote(text.slice(Math.max(0, at - 30), at + 30))}.`,
      hint,
    );

  const tokens: Token[] = [];
  for (let at = 0; at < text.length; ) {
    if (/\s/.test(text[at])) {
      at++;
      continue;
    }
    const token = match(text, at);
    if (!token)
      throw fail(
        `has a stray ${quote(text[at])}`,
        at,
        'Close every quote, and put an unusual column name in backticks: `my column`.',
      );
    tokens.push(token);
    at += token.text.length;
  }
  tokens.push({ kind: 'end', text: '', at: text.length });

  let position = 0;
  let operators = 0;
  const accept = (symbol: string) =>
    tokens[position].kind === 'symbol' && tokens[position].text === symbol && ++position > 0;
  const unexpected = (wanted: string) => {
    const { kind, text: found, at } = tokens[position];
    const hint =
      kind === 'name'
        ? 'Join terms with "+", and put a column name with spaces in backticks: `my column`.'
        : 'Write it as in R, such as "case ~ age + stage * grade".';
    return fail(`needs ${wanted} but ${kind === 'end' ? 'ends' : `has ${quote(found)}`}`, at, hint);
  };
  const expect = (symbol: string) => {
    if (!accept(symbol)) throw unexpected(quote(symbol));
  };

  function expression(least: number, depth: number): Expression {
    checkLimit(`The nesting of ${key}`, depth, LIMITS.formulaNesting, 'Compute the term in the data file.');
    let left = operand(depth);
    for (;;) {
      const { kind, text: operator } = tokens[position];
      const power = kind === 'symbol' ? BINARY.get(operator) : undefined;
      if (power === undefined || power < least) return left;
      checkLimit(
        `The number of operators in ${key}`,
        ++operators,
        MOST_OPERATORS,
        'Write "." for all the other columns.',
      );
      position++;
      left = { kind: 'binary', operator, left, right: expression(operator === '^' ? SIGN : power + 1, depth + 1) };
    }
  }

  function operand(depth: number): Expression {
    if (accept('(')) {
      const inner = expression(1, depth + 1);
      expect(')');
      return { kind: 'group', inner };
    }
    for (const operator of ['-', '+', '!']) {
      if (accept(operator))
        return { kind: 'unary', operator, operand: expression(operator === '!' ? COMPARISON : SIGN, depth + 1) };
    }
    const { kind, text: word, at } = tokens[position];
    if (kind === 'symbol' || kind === 'end') throw unexpected('a term');
    position++;
    if (kind === 'number') {
      if (!Number.isFinite(Number(word))) throw fail('has too large a number', at, 'Use a smaller one.');
      return { kind, value: Number(word) };
    }
    if (kind === 'string') return { kind, value: unquote(word) };
    if (kind === 'backticked') return { kind: 'name', name: unquote(word) };
    if (word === 'TRUE' || word === 'FALSE') return { kind: 'boolean', value: word === 'TRUE' };
    return accept('(') ? { kind: 'call', callee: word, args: callArguments(depth + 1) } : { kind: 'name', name: word };
  }

  function callArguments(depth: number): Argument[] {
    const args: Argument[] = [];
    if (accept(')')) return args;
    do {
      const named = tokens[position].kind === 'name' && tokens[position + 1].text === '=';
      const name = named ? tokens[position].text : undefined;
      if (named) position += 2;
      args.push({ name, value: expression(1, depth) });
    } while (accept(','));
    expect(')');
    return args;
  }

  let response: Expression | undefined;
  if (!accept('~')) {
    response = expression(1, 0);
    expect('~');
  }
  const right = expression(1, 0);
  if (tokens[position].kind !== 'end') throw unexpected('an operator');
  return { response, right };
}

function match(text: string, at: number): Token | undefined {
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = at;
    const found = pattern.exec(text);
    if (found) return { kind, text: found[0], at };
  }
  return undefined;
}

function unquote(text: string): string {
  return text.slice(1, -1).replace(/\\(.)/gs, '$1');
}
