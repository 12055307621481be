import type { Ledger } from '../../data/ledger.ts';
import { plural, quote } from '../../errors.ts';
import type { ScanResult } from '../../job/scan-result.ts';
import { normalQuantile } from '../../math/distributions.ts';
import { isInflated } from '../tally.ts';

/** |z| is counted in steps of 1/1000, up to 10. */
const STEPS = 1000;

/** What became of one site's rows. */
export class SiteTally {
  read = 0;
  pooled = 0;
  alone = 0;
  swapped = 0;
  flipped = 0;
  /** Those whose frequency disagrees with most other sites'. */
  unlike = 0;
  /** Those whose own score is that of an earlier site. */
  copied = 0;
  private readonly leftOut = new Map<string, number>();
  private readonly histogram = new Float64Array(10 * STEPS + 1);

  constructor(readonly site: string) {}

  leaveOut(cause: 'no position or alleles' | 'no estimate' | 'duplicate' | 'strand unknown'): false {
    this.leftOut.set(cause, (this.leftOut.get(cause) ?? 0) + 1);
    return false;
  }

  count(z: number): void {
    this.pooled++;
    this.histogram[Math.min(Math.floor(STEPS * Math.abs(z)), 10 * STEPS)]++;
  }

  describe(): NonNullable<ScanResult['sites']>[number] {
    const { site, read, pooled, alone, swapped, flipped } = this;
    const leftOut = Object.fromEntries([...this.leftOut].sort());
    return { site, read, pooled, alone, swapped, flipped, leftOut, inflation: this.inflation() };
  }

  /** `fewest` is the least number pooled from any site. */
  judge(of: ScanResult['of'], fewest: number, ledger: Ledger): void {
    const { read, pooled, alone, flipped, unlike, copied } = this;
    const site = `Site ${quote(this.site)}`;
    const matched = pooled - alone;
    const causes = [...this.leftOut].map(([cause, count]) => `${cause} ${count}`).join(', ');
    if (pooled < read)
      ledger.warn('scan-rows-left-out', `${site}: left out ${plural(read - pooled, 'row')} of ${read} (${causes}).`);
    if (matched <= fewest / 2)
      ledger.warn(
        'scans-unmatched',
        `${site} has only ${matched} of its ${pooled} ${of} in common with any other. Check that ${of === 'variants' ? 'the sites use one genome build, and write alleles alike' : 'the sites name them alike'}.`,
      );
    if (flipped > 0)
      ledger.warn(
        'strand-flipped',
        `${site} has ${plural(flipped, 'variant')} on the other strand than an earlier site, which were turned. Check any hit that is flagged "palindromic".`,
      );
    if (unlike > 0.05 * matched)
      ledger.warn(
        'frequencies-differ',
        `${site} has ${unlike} of ${matched} frequencies unlike the other sites'. Ancestry can do that. So can naming the wrong effect allele, which would turn its effects the wrong way.`,
      );
    if (copied > matched / 2)
      ledger.warn(
        'identical-sites',
        `${site} has the same scores as an earlier site. If they are one study, its people count twice.`,
      );
    const inflation = this.inflation() ?? 1;
    if (of === 'variants' && isInflated(inflation, pooled))
      ledger.warn(
        'scan-inflated',
        `${site} has an inflation factor of ${inflation.toFixed(2)}, which is not corrected for. Check its adjustment for ancestry, and that its effects are log ratios.`,
      );
  }

  private inflation(): number | undefined {
    let below = 0;
    const step = this.histogram.findIndex((count) => {
      below += count;
      return below >= this.pooled / 2;
    });
    return this.pooled > 0 ? ((step + 0.5) / STEPS / normalQuantile(0.75)) ** 2 : undefined;
  }
}
