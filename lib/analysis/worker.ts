import { type MessagePort, parentPort } from 'node:worker_threads';
import { serve } from '../engine/worker-loop.ts';
// Loading the analysis defines every pass and task.
import './analyse.ts';
import '../engine/remote.ts';
import '../engine/hash-errand.ts';

serve(parentPort as MessagePort);
