import { App, CfnOutput, Stack, Validations } from 'aws-cdk-lib';
import { AccountPrincipal } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { AwsSolutionsChecks } from 'cdk-nag';
import { Lacuna } from './lacuna.ts';

// The app behind `npx cdk deploy`. It takes its settings from context: `-c memorySize=10240`, or cdk.json.

const app = new App();
const text = (name: string): string | undefined => app.node.tryGetContext(name);
const number = (name: string) => (text(name) === undefined ? undefined : Number(text(name)));
const list = (name: string) => (typeof text(name) === 'string' ? JSON.parse(text(name) as string) : text(name));

const stack = new Stack(app, text('stackName') ?? 'Lacuna');
const [bucketName, kmsKeyArn] = [text('bucketName'), text('kmsKeyArn')];
const lacuna = new Lacuna(stack, 'Lacuna', {
  bucket: bucketName === undefined ? undefined : Bucket.fromBucketName(stack, 'Existing', bucketName),
  encryptionKey: kmsKeyArn === undefined ? undefined : Key.fromKeyArn(stack, 'Key', kmsKeyArn),
  memorySize: number('memorySize'),
  maxConcurrency: number('maxConcurrency'),
  deliveries: list('deliveries'),
  sites: list('sites')?.map(({ study, site, account }: Record<string, string>) => ({
    study,
    site,
    principal: new AccountPrincipal(account),
  })),
});
new CfnOutput(stack, 'BucketName', { value: lacuna.bucket.bucketName });
new CfnOutput(stack, 'StateMachineArn', { value: lacuna.stateMachine.stateMachineArn });
Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
