import { createHash } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';

const SOURCE = 'lib/kernels/assembly';
const FLAGS = [
  ...['-O3', '--noAssert', '--runtime', 'stub', '--use', 'abort=', '--enable', 'simd,threads'],
  ...['--importMemory', '--sharedMemory', '--initialMemory', '1', '--maximumMemory', '65536'],
];

/** Compiles every AssemblyScript file into one module, unless those sources were compiled before. */
export async function buildKernels() {
  const entries = readdirSync(SOURCE)
    .filter((file) => file.endsWith('.ts'))
    .sort()
    .map((file) => `${SOURCE}/${file}`);
  const hash = createHash('sha256').update(FLAGS.join());
  for (const file of [...entries, 'package-lock.json'].filter(existsSync)) hash.update(readFileSync(file));
  const cached = `.cache/kernels-${hash.digest('hex').slice(0, 16)}.wasm`;
  if (!existsSync(cached)) {
    mkdirSync('.cache', { recursive: true });
    const { main } = await import('assemblyscript/asc');
    const { error, stderr } = await main([...entries, ...FLAGS, '--outFile', cached]);
    if (error) throw new Error(stderr.toString());
  }
  copyFileSync(cached, 'dist/kernels.wasm');
}
