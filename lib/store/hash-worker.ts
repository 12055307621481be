import { parentPort, workerData } from 'node:worker_threads';
import { hashFileNow } from '../engine/hash-file.ts';

parentPort?.postMessage(hashFileNow(workerData));
