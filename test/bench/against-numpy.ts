import { spawnSync } from 'node:child_process';
import { agreement } from './against-r.ts';
import { dataFor, median, printTable, required, runPeer, runProduct } from './processes.ts';
import { WORKLOADS } from './workloads.ts';

const FLOORS = { logistic: [1.2, 2], bootstrap: [2, 4] };

export function againstNumpy(chosen, runs) {
  const python = ['/usr/bin/python3', 'python3'].find((own) => spawnSync(own, ['-c', 'import numpy']).status === 0);
  if (!python) {
    console.log(required(false, '\nnumpy is absent. On Debian: apt-get install python3-numpy libopenblas0-pthread'));
    return;
  }
  const rows = [
    [
      'Workload',
      'lacuna s',
      'numpy s',
      'Ratio',
      'At their best',
      'Floor',
      'Goal',
      'lacuna MB',
      'numpy MB',
      'Differ by',
    ],
  ];
  for (const name of chosen.filter((own) => own in FLOORS)) {
    const { model, bootstrap, peer } = WORKLOADS[name];
    const folder = dataFor(name, WORKLOADS[name]);
    const rounds = Array.from({ length: 3 * runs }, () => ({
      own: runProduct(folder, { model, bootstrap }),
      theirs: runPeer(folder, peer, [python, 'test/bench/peer.py']),
    }));
    const ratio = median(rounds.map(({ own, theirs }) => theirs.seconds / own.seconds));
    // In a virtual machine numpy's huge pages are sometimes slow to come, which flatters the median.
    const best = (side) => Math.min(...rounds.map((round) => round[side].seconds));
    const sides = (figure, digits) =>
      ['own', 'theirs'].map((side) => median(rounds.map((round) => round[side][figure])).toFixed(digits));
    rows.push([
      ...[name, ...sides('seconds', 2), required(ratio >= FLOORS[name][0], ratio.toFixed(2))],
      ...[(best('theirs') / best('own')).toFixed(2), ...FLOORS[name]],
      ...[...sides('mb', 0), agreement(rounds[0].own.result, rounds[0].theirs)],
    ]);
  }
  printTable(`Against numpy: whole processes in turn, median of ${3 * runs}`, rows);
}
