import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

// This file lies one folder below the package's root, as the bundles in dist do.

/** Loads a CommonJS dependency on first use, so that importing the library stays quick. */
export const load = <Module>(name: string): Module =>
  createRequire(import.meta.url)(name) as Module;

/** The path of the built program of the thread that talks to Kubernetes. */
export const kubernetesThreadPath = (): string =>
  fileURLToPath(new URL('../dist/kubernetes-thread.cjs', import.meta.url));

/** The path of the built watchdog program. */
export const watchdogPath = (): string =>
  fileURLToPath(new URL('../dist/watchdog.cjs', import.meta.url));

/** The path of the built module with which the watchdog removes databases from a server. */
export const databaseCleanupPath = (): string =>
  fileURLToPath(new URL('../dist/database-cleanup.cjs', import.meta.url));

/** The path of the built module that raises the fence in each program on Node of a run. */
export const fencePreloadPath = (): string =>
  fileURLToPath(new URL('../dist/fence.cjs', import.meta.url));

/** The path of the built module that records what a command reads. */
export const recorderPath = (): string =>
  fileURLToPath(new URL('../dist/record-reads.cjs', import.meta.url));
