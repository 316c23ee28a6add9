// The suite on the engine that SERVICEBOX_ENGINE names: Docker's API, or Kubernetes.
import { defaultEngine } from '../../src/interpreters/engines/choose.js';
import { failures } from './failures.js';
import { keeping } from './keeping.js';
import { lifecycle } from './lifecycle.js';

for (const part of [lifecycle, failures, keeping]) part(() => defaultEngine());
