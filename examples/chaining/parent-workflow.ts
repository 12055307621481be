import { App, Stack } from 'aws-cdk-lib';
import * as sfn from 'aws-cdk-lib/aws-stepfunctions';
import { StepFunctionsStartExecution } from 'aws-cdk-lib/aws-stepfunctions-tasks';
import { Lacuna } from 'lacuna/infra';

const stack = new Stack(new App(), 'ParentWorkflow');
const lacuna = new Lacuna(stack, 'Lacuna');

// It waits for the run of incoming/nightly/FILE, and fails if the run does.
const analyse = new StepFunctionsStartExecution(stack, 'Analyse', {
  stateMachine: lacuna.stateMachine,
  integrationPattern: sfn.IntegrationPattern.RUN_JOB,
  input: sfn.TaskInput.fromObject({ folder: 'nightly', name: sfn.JsonPath.stringAt('$.file') }),
  outputPath: '$.Output',
});

// The next step gets { state, bucket, key, run }.
const load = new sfn.Pass(stack, 'Load');

new sfn.StateMachine(stack, 'Etl', { definitionBody: sfn.DefinitionBody.fromChainable(analyse.next(load)) });
