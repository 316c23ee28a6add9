import { configure, run } from '@japa/runner';
import { joinRun } from 'servicebox/testing';

const worker = await joinRun();

configure({
  files: ['japa/*.spec.js'],
  configureSuite(suite) {
    suite.onTest((test) => test.setup(worker.reset));
    suite.onGroup((group) => group.each.setup(worker.reset));
  },
  teardown: [worker.leave],
});
await run();
