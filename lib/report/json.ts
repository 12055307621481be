/** Characters that a terminal would act on or that reorder text, beyond those that JSON escapes anyway. */
const UNSAFE = /[\u007f-\u009f\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

export function escapeUnit(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

export function jsonText(value: unknown): string {
  return `${JSON.stringify(value, null, 2).replace(UNSAFE, escapeUnit)}\n`;
}

export function jsonBytes(value: unknown): Uint8Array {
  return Buffer.from(jsonText(value));
}
