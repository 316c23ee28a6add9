// dockerode is loaded by its public entry, with one shortcut. As it loads it requires gRPC, ssh2 and
// its own modem, which none of our calls use, and which cost each start about 140 ms. No other work
// can hide that, in this thread or another, since all of a start waits for the engine's answers.
// So those packages load only if dockerode touches them. This copy is also outside every module
// cache, where neither a test's mocks nor the project's own use of dockerode can meet it.
import { readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { compileFunction } from 'node:vm';
import type Dockerode from 'dockerode';
import { lazy } from '../../system/lazy.js';

/** A request, as dockerode's methods pass it to their modem. */
export interface ModemRequest {
  readonly method: string;
  /** It ends with "?" when `options` belong in the query. */
  readonly path: string;
  /** `_query` and `_body` tell the two apart, for a request that has both. */
  readonly options?: { readonly _query?: object; readonly _body?: object };
  /** A tar archive to send. */
  readonly file?: AsyncIterable<Buffer>;
  readonly isStream?: boolean;
  /** Asks for the raw connection. */
  readonly hijack?: boolean;
}

/** Sends dockerode's requests. */
export interface Modem {
  dial(request: ModemRequest, done: (error: unknown, result?: unknown) => void): void;
}

type DockerodeClass = new (options: { modem: Modem; Promise: unknown }) => Dockerode;

const loadDockerode = lazy(() => {
  const entry = createRequire(import.meta.url).resolve('dockerode');
  return runModule(entry, new Map()) as DockerodeClass;
});

/** A dockerode client that sends every request through `modem`. */
export function dockerodeOver(modem: Modem): Dockerode {
  const Docker = loadDockerode();
  return new Docker({ modem, Promise });
}

/** Runs a CommonJS file and the files that it requires, but puts off other packages. */
function runModule(filename: string, modules: Map<string, { exports: unknown }>): unknown {
  const known = modules.get(filename);
  if (known) return known.exports;
  const module = { exports: {} };
  modules.set(filename, module);
  const requireHere = createRequire(filename);
  function require(name: string): unknown {
    if (name.startsWith('.')) return runModule(requireHere.resolve(name), modules);
    return isBuiltin(name) ? requireHere(name) : loadedOnUse(() => requireHere(name));
  }
  const text = readFileSync(filename, 'utf8');
  const run = compileFunction(text, ['module', 'exports', 'require'], { filename });
  run(module, module.exports, require);
  return module.exports;
}

/** Stands for a package's export, and loads it when it is read, called or constructed. */
function loadedOnUse(load: () => new () => unknown): unknown {
  return new Proxy(function () {}, {
    get: (_, key) => Reflect.get(load(), key),
    apply: (_, self, args) => Reflect.apply(load(), self, args),
    construct: (_, args) => Reflect.construct(load(), args),
  });
}
