import { failure } from '../algebra/errors.js';
import * as is from '../algebra/validation/rules.js';
import { formatDuration, now, scaled, sleep } from '../interpreters/system/clock.js';
import { isWanted, type Mail, type MailFilter } from '../services/mailpit/mail.js';
import { requireWorker } from './worker/current.js';

export type { Mail, MailFilter };

/** The mails that this worker's `mailpit` has got during this test. */
export interface Inbox {
  /**
   * Waits for the oldest mail that matches, and that `next` has not given yet. `timeout` is in
   * milliseconds, scaled by `SERVICEBOX_TIME_FACTOR`. Default: 4000.
   */
  next(filter?: MailFilter & { readonly timeout?: number }): Promise<Mail>;
  /** Those that match and are there now, oldest first. */
  all(filter?: MailFilter): Promise<Mail[]>;
}

// Under the 5 s of Vitest and Jest, whose own timeout would say less.
const TIMEOUT = 4000;
const INTERVAL = 25;
const MOST_SHOWN = 10;
const FILTER = { to: is.text, from: is.text, subject: is.text };

/**
 * Reads the `mailpit` of this name.
 *
 * @example
 * ```ts
 * import { inbox } from 'servicebox/testing';
 *
 * const { subject, links } = await inbox('mail').next({ to: 'ada@example.test' });
 * console.log(subject, links[0]);
 * ```
 */
export function inbox(service: string): Inbox {
  function check(filter: unknown, fields: Readonly<Record<string, is.Rule>>): void {
    const problems = [
      ...is.name(service, "The service's name"),
      ...is.fields(fields)(filter, 'filter'),
    ];
    if (problems.length > 0) throw failure('INVALID_SPEC', 'Cannot use inbox():', { problems });
  }
  const call = async (name: string, argument?: unknown): Promise<unknown> =>
    (await requireWorker('inbox')({ call: { service, kind: 'mailpit', name, argument } })).answer;
  const list = (): Promise<Mail[]> => call('listMails') as Promise<Mail[]>;

  return {
    async next(options = {}) {
      check(options, { ...FILTER, timeout: is.duration });
      const { timeout = TIMEOUT, ...filter } = options;
      const limit = scaled(timeout);
      for (const end = now() + limit; ; await sleep(INTERVAL)) {
        const mail = (await call('takeMail', filter)) as Mail | undefined;
        if (mail) return mail;
        if (now() >= end) break;
      }
      const others = (await list())
        .slice(-MOST_SHOWN)
        .map(({ to, subject }) => `"${subject}" to ${to.join(', ')}`);
      const reason = `"${service}" got no new mail that matches ${JSON.stringify(filter)} in ${formatDuration(limit)}.`;
      throw failure('NOT_READY', `${reason} It has ${others.join('; ') || 'none at all'}.`, {
        service,
      });
    },
    async all(filter = {}) {
      check(filter, FILTER);
      return (await list()).filter((mail) => isWanted(mail, filter));
    },
  };
}
