import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { Lacuna } from '../../infra/index.ts';

/** Synthesizes the construct, and resolves the template's references as a deployment called `name` would. */
export function synthesize(name, props = {}) {
  const outdir = mkdtempSync(join(tmpdir(), 'lacuna-cdk-'));
  const app = new App({ outdir });
  new Lacuna(new Stack(app, 'Test'), 'Lacuna', props);
  const { Resources } = app.synth().getStackByName('Test').template;
  const physical = (id) => (id.startsWith('LacunaBucket') ? name : `${name}-${id}`);
  const arn = (id) => {
    const service = {
      'AWS::Lambda::Function': 'lambda:us-east-1:111122223333:function',
      'AWS::StepFunctions::StateMachine': 'states:us-east-1:111122223333:stateMachine',
    }[Resources[id].Type];
    return Resources[id].Type === 'AWS::S3::Bucket'
      ? `arn:aws:s3:::${physical(id)}`
      : `arn:aws:${service ?? 'other'}:${physical(id)}`;
  };
  const pseudo = { 'AWS::Partition': 'aws', 'AWS::Region': 'us-east-1', 'AWS::AccountId': '111122223333' };
  const resolve = (value) => {
    if (Array.isArray(value)) return value.map(resolve);
    if (typeof value !== 'object' || value === null) return value;
    if (value.Ref)
      return (
        pseudo[value.Ref] ??
        (Resources[value.Ref].Type === 'AWS::StepFunctions::StateMachine' ? arn(value.Ref) : physical(value.Ref))
      );
    if (value['Fn::GetAtt']) return arn(value['Fn::GetAtt'][0]);
    if (value['Fn::Join']) return resolve(value['Fn::Join'][1]).join(value['Fn::Join'][0]);
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, resolve(item)]));
  };
  const ofType = (type) =>
    Object.entries(Resources).flatMap(([id, { Type, Properties }]) =>
      Type === type ? [{ id, arn: arn(id), ...resolve(Properties) }] : [],
    );

  const policies = ofType('AWS::IAM::Policy');
  const functions = ofType('AWS::Lambda::Function').map((own) => ({
    ...own,
    step: /^Lacuna([A-Z][a-z]+)/.exec(own.id)[1].toLowerCase(),
    folder: join(outdir, `asset.${own.Code.S3Key.replace('.zip', '')}`),
    statements: policies
      .filter(({ Roles }) => own.Role.endsWith(Roles[0]))
      .flatMap(({ PolicyDocument }) => PolicyDocument.Statement),
  }));
  const [machine] = ofType('AWS::StepFunctions::StateMachine');
  const bucketStatements = ofType('AWS::S3::BucketPolicy').find(({ Bucket }) => Bucket === name).PolicyDocument
    .Statement;
  return {
    name,
    outdir,
    functions,
    machineArn: machine.arn,
    definition: JSON.parse(machine.DefinitionString),
    rules: ofType('AWS::Events::Rule'),
    bucketStatements,
    ofType,
  };
}

const glob = (pattern, text) =>
  new RegExp(`^${pattern.replace(/[.+?^${}()|[\]\\]/g, '\\$&').replaceAll('*', '.*')}$`, 's').test(text);

export function allows(statements, action, resource) {
  const any = (patterns, text) => [patterns].flat().some((pattern) => glob(pattern, text));
  return statements.some(
    ({ Effect, Action, Resource }) => Effect === 'Allow' && any(Action, action) && any(Resource, resource),
  );
}

/** Whether an event fits an EventBridge pattern of exact values and prefixes. */
export function matches(pattern, event) {
  if (Array.isArray(pattern))
    return pattern.some((choice) => (choice.prefix ? event?.startsWith(choice.prefix) : choice === event));
  return Object.entries(pattern).every(([key, inner]) => matches(inner, event?.[key]));
}
