import { circumstanceOf, failure, type ServiceboxError } from '../../algebra/errors.js';

/** The error for a container whose log driver keeps nothing that the engine can read back. */
export const unreadableLog = (driver: string): ServiceboxError =>
  failure('ENGINE_ERROR', `The container's output cannot be read: its log driver is "${driver}".`, {
    hint: "Set createOptions.HostConfig.LogConfig to { Type: 'json-file' }.",
    circumstance: { kind: 'unreadableLog' },
  });

export const isUnreadableLog = (error: unknown): boolean =>
  circumstanceOf(error)?.kind === 'unreadableLog';
