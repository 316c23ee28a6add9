import { failure, isServiceboxError, type ServiceboxError } from '../../algebra/errors.js';

const REASON = "The container's output cannot be read";

/** The error for a container whose log driver keeps nothing that the engine can read back. */
export const unreadableLog = (driver: string): ServiceboxError =>
  failure('ENGINE_ERROR', `${REASON}: its log driver is "${driver}".`, {
    hint: "Set createOptions.HostConfig.LogConfig to { Type: 'json-file' }.",
  });

export const isUnreadableLog = (error: unknown): boolean =>
  isServiceboxError(error) && error.message.startsWith(REASON);
