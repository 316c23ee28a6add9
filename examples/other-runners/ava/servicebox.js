import test from 'ava';
import { joinRun } from 'servicebox/testing';

const worker = await joinRun();
test.beforeEach(worker.reset);
test.after.always(worker.leave);
