import { dockerEngine } from 'servicebox';
import { failures } from './failures.js';
import { keeping } from './keeping.js';
import { lifecycle } from './lifecycle.js';

for (const part of [lifecycle, failures, keeping]) part(() => dockerEngine());
