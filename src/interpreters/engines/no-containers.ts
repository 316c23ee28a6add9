import { circumstanceOf, failure, type ServiceboxError } from '../../algebra/errors.js';
import type { Engine } from './engine.js';

/**
 * Runs Postgres, MySQL, MariaDB, Redis, Valkey and MongoDB on the programs that this machine has, each
 * in a temporary folder and on a free port of loopback. It needs no container engine, and no root.
 *
 * @example
 * ```ts
 * import { localEngine, runner } from 'servicebox';
 * import { postgres } from 'servicebox/services';
 *
 * const box = runner({ app: 'com.example/shop', services: [postgres()], engine: localEngine() });
 * ```
 */
export const localEngine = (): Engine => ({
  kind: 'local',
  connect: () =>
    Promise.reject(
      failure('ENGINE_UNAVAILABLE', 'The local engine has no containers.', {
        hint: 'Use a container engine for this.',
      }),
    ),
});

const NAMING = ['SERVICEBOX_ENGINE', 'DOCKER_HOST', 'DOCKER_CONTEXT', 'CONTAINER_HOST'];

/** True for the error that no container engine answered, where no variable names one. */
export const mayFallBack = (error: unknown): error is ServiceboxError =>
  !NAMING.some((name) => process.env[name]) && circumstanceOf(error)?.kind === 'noEngineAnswered';
