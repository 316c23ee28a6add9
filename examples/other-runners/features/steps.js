import assert from 'node:assert/strict';
import { AfterAll, Before, BeforeAll, Then } from '@cucumber/cucumber';
import { joinRun } from 'servicebox/testing';

let worker;
BeforeAll({ timeout: -1 }, async () => void (worker = await joinRun()));
Before({ timeout: -1 }, () => worker.reset());
AfterAll(() => worker.leave());

Then('the visit of {word} is the first', async (_name) => {
  const { visit } = await import('../visits.js');
  assert.equal(await visit(), 1);
});
