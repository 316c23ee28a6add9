import test from 'ava';
import { startClean } from './servicebox.js';

const { visit } = await import('../visits.js');
startClean();

test('is the first visit', async (t) => t.is(await visit(), 1));
test('is the first visit again, in the second file', async (t) => t.is(await visit(), 1));
