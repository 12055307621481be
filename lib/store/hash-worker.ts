import { parentPort, workerData } from 'node:worker_threads';
import { hashFileNow } from './hash-file.ts';

parentPort?.postMessage(hashFileNow(workerData));
