import type { Json } from '../../algebra/data.js';
import { failure } from '../../algebra/errors.js';
import { dockerEngine, dockerEngineFromHandle } from './docker/index.js';
import type { Engine } from './engine.js';
import { kubernetesEngine, kubernetesEngineFromHandle } from './kubernetes/index.js';
import { localEngine } from './no-containers.js';

/** The engine of a runner that names none. A cluster is never discovered, since it may be production. */
export function defaultEngine(): Engine {
  const name = process.env.SERVICEBOX_ENGINE || 'docker';
  if (name === 'docker') return dockerEngine();
  if (name === 'kubernetes') return kubernetesEngine();
  if (name === 'local') return localEngine();
  throw failure(
    'INVALID_SPEC',
    `SERVICEBOX_ENGINE must be "docker" or "kubernetes", not "${name}". To do without containers, it can be "local".`,
  );
}

/** The engine of a connection's `info.handle`, in any process, without discovery. */
export const engineFromHandle = (handle: Json): Engine =>
  (handle as { kind?: unknown } | null)?.kind === 'kubernetes'
    ? kubernetesEngineFromHandle(handle)
    : dockerEngineFromHandle(handle);
