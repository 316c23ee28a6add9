import { writeSync } from 'node:fs';
import type pino from 'pino';
import { mapValues } from '../../algebra/data.js';
import { failure, hidePasswords } from '../../algebra/errors.js';
import { load } from '../../installation.js';

/** The part of a pino logger that is used. */
export interface Logger {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
}

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

/**
 * Plain lines on standard error, at the level of `SERVICEBOX_LOG`. The default, `info`, shows only
 * what is slow or surprising. pino is loaded for the first line that is written.
 */
export function defaultLogger(): Logger {
  const level = process.env.SERVICEBOX_LOG?.toLowerCase() || 'info';
  if (!LEVELS.includes(level)) {
    throw failure(
      'INVALID_SPEC',
      `SERVICEBOX_LOG must be one of ${LEVELS.join(', ')}, not "${level}".`,
    );
  }
  let logger: Logger | undefined;
  const method =
    (name: keyof Logger) =>
    (fields: object, message: string): void => {
      if (LEVELS.indexOf(name) < LEVELS.indexOf(level)) return;
      logger ??= load<typeof pino>('pino')({ level, base: null, timestamp: false }, plainLines());
      logger[name](fields, message);
    };
  return withoutPasswords({ debug: method('debug'), info: method('info'), warn: method('warn') });
}

/** Passes each line on to a logger, with the passwords in its message and fields hidden. */
export function withoutPasswords(logger: Partial<Logger>): Logger {
  const hide = (value: unknown): unknown =>
    typeof value === 'string' ? hidePasswords(value) : value;
  const method =
    (name: keyof Logger) =>
    (fields: object, message: string): void =>
      logger[name]?.(mapValues({ ...fields }, hide), hidePasswords(message));
  return { debug: method('debug'), info: method('info'), warn: method('warn') };
}

/** A pino destination that asks for each line's message and fields, and has no use for its JSON. */
function plainLines(): pino.DestinationStream {
  return {
    [Symbol.for('pino.metadata')]: true,
    write(this: { lastMsg: string; lastObj: { service?: string } }): void {
      const { service } = this.lastObj;
      const subject = service === undefined ? '' : `${service}: `;
      try {
        // Straight to the descriptor, since test runners hold back or fail on a console's late output.
        writeSync(2, `[servicebox] ${subject}${this.lastMsg}\n`);
      } catch {
        // A full or closed pipe must not fail a run over a progress line.
      }
    },
  };
}
