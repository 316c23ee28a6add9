import type { OnLocal, ServerProgram } from '../../algebra/local-server.js';
import { type Endpoint, ready } from '../../index.js';
import { type Address, addressOf } from '../factory/address.js';
import { readyMade } from '../factory/ready-made.js';
import { localForm } from '../local/container.js';
import { mailboxIsolator } from './mailbox.js';

type Ports = { smtp: 1025; http: 8025 };
type Values = Address & { readonly uiUrl: string };

const PROGRAM: ServerProgram = {
  name: 'mailpit',
  files: ['mailpit'],
  version: /mailpit v?(\d[\d.]*)/,
  versionArgs: ['version', '--no-release-check'],
  packages: { brew: 'mailpit', conda: ['mailpit'] },
};

/** It takes any login, keeps every mail, and asks neither GitHub nor a name server. */
const FLAGS = [
  '--smtp-auth-accept-any',
  '--smtp-auth-allow-insecure',
  '--max=0',
  '--disable-version-check',
  '--smtp-disable-rdns',
];

const valuesAt = (smtp: Endpoint, http: Endpoint): Values => ({
  ...addressOf('smtp', smtp),
  uiUrl: addressOf('http', http).url,
});

const localMailpit = (usualImage: string): OnLocal =>
  localForm({ usualImage, programs: /^mailpit$/, variables: /^$/ }, (args) => ({
    program: PROGRAM,
    morePorts: ['http'],
    settings: {},
    state: 'memory',
    stopSignal: 'SIGTERM',
    start: ({ program, port, morePorts }) => ({
      command: [
        program,
        ...args,
        `--smtp=127.0.0.1:${port}`,
        `--listen=127.0.0.1:${morePorts!.http}`,
      ],
    }),
    clients: () => ({}),
    provides: (smtp, _secret, { http }) => valuesAt(smtp, http!),
  }));

/**
 * Mailpit, an SMTP server that keeps what it is sent. Under a plugin each worker has its own, and
 * `inbox` of `servicebox/testing` reads it.
 *
 * @example
 * ```ts
 * import { mailpit } from 'servicebox/services';
 *
 * const mail = mailpit({ name: 'mail' });
 * ```
 */
export const mailpit = readyMade<'mailpit', Ports, Values, object>({
  name: 'mailpit',
  image: 'axllent/mailpit:v1.30.1',
  ports: { smtp: 1025, http: 8025 },
  options: {},
  server: () => ({
    command: FLAGS,
    state: 'memory',
    ready: [
      ready.tcp('smtp', { expect: /^220 / }),
      ready.http('http', { path: '/readyz', status: 200 }),
    ],
    provides: ({ smtp, http }) => valuesAt(smtp, http),
    contents: {
      takesCalls: true,
      read: async () => 'nothing to copy',
      open: ({ ports }) => mailboxIsolator(ports.http),
    },
    local: localMailpit,
  }),
});
