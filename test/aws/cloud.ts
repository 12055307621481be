import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { StateMachine } from 'aws-local-stepfunctions';
import { readOwnJson } from '../../lib/store/store.ts';
import { asBytes } from '../support/files.ts';
import { s3Error, startS3 } from '../support/s3-server.ts';
import { allows, matches, synthesize } from './template.ts';

// Deployments of the synthesized template on loopback. The bundled handlers run in threads, each under its own role's
// policy; the state machine runs in an interpreter; and the template's rules route the events.

Promise.withResolvers ??= () => {
  const resolvers = {};
  resolvers.promise = new Promise((resolve, reject) => Object.assign(resolvers, { resolve, reject }));
  return resolvers;
};

export const PAYLOAD_LIMIT = 256 * 1024;
export const lambdaError = (name) => Object.assign(new Error(name), { name });

function actionOf({ method, key, query }) {
  if (key === '') return 's3:ListBucket';
  if (method === 'DELETE') return query.has('uploadId') ? 's3:AbortMultipartUpload' : 's3:DeleteObject';
  return method === 'GET' || method === 'HEAD' ? 's3:GetObject' : 's3:PutObject';
}

export function statesOf({ States }) {
  return Object.entries(States).flatMap(([name, state]) => [
    [name, state],
    ...(state.ItemProcessor ? statesOf(state.ItemProcessor) : []),
  ]);
}

export class Cloud {
  stacks = new Map();
  #pending = new Set();
  #sequence = 0;

  static async start() {
    const cloud = new Cloud();
    cloud.s3 = await startS3((call, forward) => cloud.#intercept(call, forward));
    cloud.reset();
    return cloud;
  }

  /** Forgets what has happened, and removes the hooks. */
  reset() {
    Object.assign(this, {
      calls: [],
      invocations: [],
      events: [],
      notices: [],
      executions: [],
      deadLetters: [],
      denied: [],
      logs: '',
      largestPayload: 0,
    });
    /** Around each invocation and each S3 call of a function, and for whether an object's notice is held back. */
    this.onInvoke = (_, invoke) => invoke();
    this.onS3 = (_, forward) => forward();
    this.holdNotices = false;
  }

  async deploy(name, props, account = '111122223333') {
    const stack = {
      ...synthesize(name, props),
      account,
      store: await this.s3.createBucket(name),
      containers: new Map(),
      names: new Set(),
    };
    stack.put = async (files) => {
      for (const [key, content] of Object.entries(files)) await stack.store.write(key, [asBytes(content)]);
    };
    stack.json = (key) => readOwnJson(stack.store, key);
    stack.keys = async (prefix) => (await stack.store.list(prefix)).map(({ key }) => key);
    this.stacks.set(name, stack);
    return stack;
  }

  /** Waits until nothing is left to happen. */
  async settle() {
    while (this.#pending.size > 0) await Promise.all([...this.#pending]);
  }

  async close() {
    for (const { containers, outdir } of this.stacks.values()) {
      for (const { worker } of containers.values()) await worker.terminate();
      rmSync(outdir, { recursive: true, force: true });
    }
    await this.s3.close();
  }

  #track(promise) {
    const tracked = promise.finally(() => this.#pending.delete(tracked));
    this.#pending.add(tracked);
    return promise;
  }

  #callerOf(caller) {
    const [name, step] = caller?.split('.') ?? [];
    const stack = this.stacks.get(name);
    return stack && { stack, ...stack.functions.find((own) => own.step === step) };
  }

  async #intercept(call, forward) {
    const caller = this.#callerOf(call.caller);
    if (call.headers['x-amz-target']) return this.#otherService(call, caller);
    if (caller) {
      const [action, resource] = [actionOf(call), `arn:aws:s3:::${call.bucket}${call.key && `/${call.key}`}`];
      const granted = this.stacks
        .get(call.bucket)
        .bucketStatements.filter(({ Principal }) => Principal.AWS === `arn:aws:iam::${caller.stack.account}:root`);
      this.calls.push({ ...call, step: caller.step, from: caller.stack.name, action });
      if (
        !allows(caller.statements, action, resource) ||
        (caller.stack.name !== call.bucket && !allows(granted, action, resource))
      ) {
        this.denied.push(`${call.caller} ${action} ${resource}`);
        return s3Error(403, 'AccessDenied');
      }
    }
    const deliver = async () => {
      const reply = await forward();
      const created =
        call.key !== '' &&
        (call.method === 'PUT' ? !call.query.has('uploadId') : call.method === 'POST' && call.query.has('uploadId'));
      if (created && reply.status === 200) {
        const notice = this.noticeOf(call.bucket, call.key);
        this.notices.push(notice);
        if (!this.holdNotices) this.emit(notice);
      }
      return reply;
    };
    return caller ? this.onS3({ ...call, step: caller.step }, deliver) : deliver();
  }

  noticeOf(bucket, key) {
    const sequencer = String(++this.#sequence);
    return {
      id: `event-${sequencer}`,
      source: 'aws.s3',
      'detail-type': 'Object Created',
      detail: { bucket: { name: bucket }, object: { key, sequencer } },
    };
  }

  #otherService({ headers, body }, { stack, statements }) {
    const input = JSON.parse(body);
    const reply = (status, output) => ({
      status,
      headers: { 'content-type': 'application/x-amz-json-1.0' },
      body: JSON.stringify(output),
    });
    if (
      headers['x-amz-target'].endsWith('PutEvents') &&
      allows(statements, 'events:PutEvents', 'arn:aws:events:us-east-1:111122223333:event-bus/default')
    ) {
      for (const entry of input.Entries) this.#announce({ ...entry, Detail: JSON.parse(entry.Detail) });
      return reply(200, { FailedEntryCount: 0 });
    }
    if (!allows(statements, 'states:StartExecution', input.stateMachineArn))
      return reply(400, { __type: 'AccessDeniedException' });
    if (!/^[\w-]{1,80}$/.test(input.name)) return reply(400, { __type: 'InvalidName' });
    if (stack.names.has(input.name)) return reply(400, { __type: 'ExecutionAlreadyExists' });
    this.execute(stack, input.name, JSON.parse(input.input));
    return reply(200, { executionArn: input.name, startDate: 0 });
  }

  #announce({ Source, DetailType, Detail }) {
    this.events.push({ source: Source, 'detail-type': DetailType, detail: Detail });
    return {};
  }

  /** Sends an event to the functions whose rules it fits. As Lambda does, each tries three times. */
  emit(event) {
    for (const stack of this.stacks.values()) {
      for (const { Targets } of stack.rules.filter(({ EventPattern }) => matches(EventPattern, event))) {
        const attempt = () => this.#invoke(stack, Targets[0].Arn, event);
        this.#track(
          attempt()
            .catch(attempt)
            .catch(attempt)
            .catch(() => this.deadLetters.push(event)),
        );
      }
    }
  }

  #container(stack, own) {
    if (stack.containers.has(own.arn)) return stack.containers.get(own.arn);
    const env = {
      ...process.env,
      ...own.Environment.Variables,
      AWS_ENDPOINT_URL: this.s3.endpoint,
      AWS_ACCESS_KEY_ID: `${stack.name}.${own.step}`,
    };
    const workerData = pathToFileURL(join(own.folder, `${own.Handler.split('.')[0]}.js`)).href;
    const worker = new Worker(new URL('container.mjs', import.meta.url), {
      env,
      workerData,
      stdout: true,
      stderr: true,
      execArgv: [],
    });
    const waiting = new Map();
    for (const stream of [worker.stdout, worker.stderr])
      stream.on('data', (text) => Object.assign(this, { logs: this.logs + text }));
    worker.on('message', ({ id, output, error }) => {
      if (error) waiting.get(id).reject(Object.assign(new Error(error.message), error));
      else waiting.get(id).resolve(JSON.parse(output));
    });
    worker.on('exit', () => {
      stack.containers.delete(own.arn);
      for (const { reject } of waiting.values()) reject(lambdaError('Runtime.ExitError'));
    });
    stack.containers.set(own.arn, { worker, waiting });
    return { worker, waiting };
  }

  /** Ends a function's thread in the middle of whatever it is doing. */
  kill(stack, step) {
    return stack.containers.get(stack.functions.find((own) => own.step === step).arn).worker.terminate();
  }

  async #invoke(stack, arn, event) {
    const own = stack.functions.find((other) => other.arn === arn);
    const invocation = { stack: stack.name, step: own.step, event };
    this.invocations.push(invocation);
    const output = await this.onInvoke(invocation, () => {
      const { worker, waiting } = this.#container(stack, own);
      const id = ++this.#sequence;
      waiting.set(id, Promise.withResolvers());
      worker.postMessage({ id, event, timeoutMs: 1000 * own.Timeout });
      return waiting.get(id).promise;
    });
    this.largestPayload = Math.max(
      this.largestPayload,
      ...[event, output].map((payload) => Buffer.byteLength(JSON.stringify(payload))),
    );
    return output;
  }

  execute(stack, name, input) {
    stack.names.add(name);
    const tasks = statesOf(stack.definition).filter(([, { Type }]) => Type === 'Task');
    // Every task is given a handler here. One without would call AWS.
    const handlerOf = ({ Resource }) =>
      Resource === 'arn:aws:states:::events:putEvents'
        ? ({ Entries }) => this.#announce(Entries[0])
        : (event) => {
            const output = this.#invoke(stack, Resource, event);
            this.#track(output.catch(() => {}));
            return output;
          };
    const overrides = {
      taskResourceLocalHandlers: Object.fromEntries(tasks.map(([state, task]) => [state, handlerOf(task)])),
      retryIntervalOverrides: Object.fromEntries(tasks.map(([state]) => [state, 1])),
    };
    const { result, abort } = new StateMachine(stack.definition).run(input, {
      overrides,
      context: { Execution: { Name: name } },
    });
    const execution = { name, input, abort, status: 'RUNNING' };
    const ended = (status, more) => {
      Object.assign(execution, { status, ...more });
      this.emit({
        source: 'aws.states',
        'detail-type': 'Step Functions Execution Status Change',
        detail: { stateMachineArn: stack.machineArn, name, status, input: JSON.stringify(input) },
      });
      return execution;
    };
    this.executions.push(execution);
    return this.#track(
      result.then(
        (output) => ended('SUCCEEDED', { output }),
        (error) => ended(error.name === 'ExecutionAbortedError' ? 'ABORTED' : 'FAILED', { error }),
      ),
    );
  }
}

/** A point at which a test holds up an invocation: `reached` resolves when it gets there, and `open` lets it on. */
export function gate() {
  const [reached, opened] = [Promise.withResolvers(), Promise.withResolvers()];
  return {
    reached: reached.promise,
    open: opened.resolve,
    pass() {
      reached.resolve();
      return opened.promise;
    },
  };
}
