/** The part of R's expression language that formulas use. */
export type Expression =
  | { kind: 'name'; name: string }
  | { kind: 'number'; value: number }
  | { kind: 'string'; value: string }
  | { kind: 'boolean'; value: boolean }
  | { kind: 'group'; inner: Expression }
  | { kind: 'unary'; operator: string; operand: Expression }
  | { kind: 'binary'; operator: string; left: Expression; right: Expression }
  | { kind: 'call'; callee: string; args: Argument[] };

export interface Argument {
  name?: string;
  value: Expression;
}

export const NAME = /(?:\p{L}|\.(?!\d))[\p{L}\p{M}\p{N}._]*/uy;
const RESERVED = new Set('TRUE FALSE NULL NA Inf NaN if else for in while repeat function next break'.split(' '));

/** A column's name as a formula must spell it. */
export function spellName(name: string): string {
  NAME.lastIndex = 0;
  return NAME.exec(name)?.[0] === name && !RESERVED.has(name) ? name : `\`${name.replace(/[`\\]/g, '\\$&')}\``;
}

/** As R prints a number: 15 digits, in scientific notation where that is shorter. */
function spellNumber(value: number): string {
  const rounded = Number(value.toPrecision(15));
  const scientific = rounded.toExponential().replace(/e([+-])(\d)$/, 'e$10$2');
  const [digits, exponent] = rounded.toExponential().replace('.', '').split('e');
  const decimals = Math.max(0, digits.length - 1 - Number(exponent));
  const fixed = decimals > 100 || rounded >= 1e21 ? scientific : rounded.toFixed(decimals);
  return fixed.length <= scientific.length ? fixed : scientific;
}

/** The text that R would give the expression, which is also the name of its term. */
export function deparse(expression: Expression): string {
  switch (expression.kind) {
    case 'name':
      return spellName(expression.name);
    case 'number':
      return spellNumber(expression.value);
    case 'string':
      return JSON.stringify(expression.value);
    case 'boolean':
      return expression.value ? 'TRUE' : 'FALSE';
    case 'group':
      return `(${deparse(expression.inner)})`;
    case 'unary':
      return expression.operator + deparse(expression.operand);
    case 'binary': {
      const gap = ['^', ':', '/', '%%', '%/%'].includes(expression.operator) ? '' : ' ';
      return [deparse(expression.left), expression.operator, deparse(expression.right)].join(gap);
    }
    case 'call': {
      const args = expression.args.map(({ name, value }) => (name ? `${name} = ` : '') + deparse(value));
      return `${expression.callee}(${args.join(', ')})`;
    }
  }
}

/** The columns that an expression reads. */
export function columnsIn(expression: Expression): string[] {
  switch (expression.kind) {
    case 'name':
      return [expression.name];
    case 'group':
      return columnsIn(expression.inner);
    case 'unary':
      return columnsIn(expression.operand);
    case 'binary':
      return [...columnsIn(expression.left), ...columnsIn(expression.right)];
    case 'call':
      return expression.args.flatMap(({ value }) => columnsIn(value));
    default:
      return [];
  }
}
