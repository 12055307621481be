// Runs in a project that has installed the package, after `lacuna fit … --out out`.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tableFromArrays } from 'apache-arrow';
import { App, Stack } from 'aws-cdk-lib';
import * as lacuna from 'lacuna';
import { Lacuna } from 'lacuna/infra';

const wilms = JSON.parse(readFileSync('out/result.json', 'utf8'));
assert.equal(wilms.bootstrap.replicates, 1000);
assert.ok(wilms.coefficients.every(({ stdError, bootstrap }) => Math.abs(bootstrap.stdError / stdError - 1) < 0.2));

const table = tableFromArrays({ y: [1, 1, 0, 1, 0, 0], x: [1, 1, 1, 0, 0, 0] });
const { coefficients } = await lacuna.fit({ model: { type: 'logistic', formula: 'y ~ x' } }, table);
assert.ok(Math.abs(coefficients[1].estimate - Math.log(4)) < 1e-9);

assert.equal(createRequire(import.meta.url)('lacuna/schemas/job.schema.json').title, 'lacuna job');

const app = new App({ outdir: 'cdk.out' });
new Lacuna(new Stack(app, 'Installed'), 'Lacuna');
const { Resources } = app.synth().getStackByName('Installed').template;
assert.ok(Object.values(Resources).some(({ Type }) => Type === 'AWS::StepFunctions::StateMachine'));
assert.equal(readdirSync('cdk.out').filter((asset) => existsSync(`cdk.out/${asset}/kernels.wasm`)).length, 2);
