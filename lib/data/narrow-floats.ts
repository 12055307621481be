import { type Summary, summarise } from '../kernels/summary.ts';

// Single precision stores 5.7 as 5.69999981, which is below a cut at 5.7 and makes an odd name for a level.

function roundToHalf(value: number): number {
  const step = 2 ** Math.max(-24, Math.floor(Math.log2(Math.abs(value))) - 10);
  return Math.round(value / step) * step;
}

/** How a value is stored in so many bytes, and how many of its digits always survive that. */
const NARROW = { 2: { round: roundToHalf, digits: 3 }, 4: { round: Math.fround, digits: 6 } };

export const asStored = (value: number, floatBytes: 2 | 4): number => NARROW[floatBytes].round(value);

const POWERS = Float64Array.from({ length: 23 }, (_, k) => Number(`1e${k}`));

const single = new Float32Array(1);
const singleBits = new Int32Array(single.buffer);

/** A decimal fills the last bits of a single, unless by chance. A reading in steps of 1/1024 leaves them empty. */
function wasRounded(value: number): boolean {
  single[0] = value;
  return (singleBits[0] & 15) !== 0 || Math.fround(Number(value.toPrecision(4))) === value;
}

const areSmallIntegers = ({ present, whole, least, greatest }: Summary) =>
  whole === present && Math.max(-least, greatest) <= 2 ** 24;

/**
 * Whether doubles could once have been single, as Stata's floats are after an export. Whole numbers, halves and
 * eighths show neither, being exact in both. Most columns show at their first value that they were not.
 */
export function precisionOf(values: Float64Array, summaryOf = summarise): 'single' | 'double' | undefined {
  if (!(Math.abs(values[0] % 1) > 0) && areSmallIntegers(summaryOf(values))) return undefined;
  let fractional = false;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (Math.fround(value) !== value) {
      if (!Number.isNaN(value)) return 'double';
    } else if (!fractional && !Number.isInteger(256 * value)) fractional = wasRounded(value);
  }
  return fractional ? 'single' : undefined;
}

/** Replaces each narrow value by the short decimal that was stored as it, if there is one. It says if any changed. */
export function restoreDecimals(values: Float64Array, floatBytes: 2 | 4): boolean {
  const { round, digits } = NARROW[floatBytes];
  const least = POWERS[digits - 1];
  let changed = false;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (!(Math.floor(value) < value)) continue;
    let places = 0;
    while (places < 21 && Math.abs(value) * POWERS[places] < least) places++;
    let decimal = Math.round(value * POWERS[places]) / POWERS[places];
    if (round(decimal) !== value) decimal = Math.round(value * POWERS[places + 1]) / POWERS[places + 1];
    if (round(decimal) !== value) continue;
    changed ||= decimal !== value;
    values[i] = decimal;
  }
  return changed;
}

/** Whether a number in the data is the one in the job, which a narrow column holds only roughly. */
export function sameNumber(value: number, declared: number, floatBytes?: 2 | 4): boolean {
  if (value === declared) return true;
  if (floatBytes) return asStored(value, floatBytes) === asStored(declared, floatBytes);
  return !Number.isInteger(declared) && value === Math.fround(declared);
}
