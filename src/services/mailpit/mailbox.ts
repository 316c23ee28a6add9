// Reads and empties one Mailpit, through its HTTP API.
import type { Isolator } from '../../index.js';
import { connectToApi, type HttpApi } from '../contents/http-api.js';
import { wholeServerIsolator } from '../copies/whole-server.js';
import { findLinks, isWanted, type Mail, type MailFilter } from './mail.js';

type Addresses = readonly { readonly Address: string }[] | null;

interface Message {
  readonly From: { readonly Address: string } | null;
  readonly To: Addresses;
  readonly Cc: Addresses;
  readonly Bcc: Addresses;
  readonly Subject: string;
  readonly Text: string;
  readonly HTML: string;
  readonly Attachments: readonly { readonly FileName: string }[];
}

const MESSAGES = '/api/v1/messages';
/** Without a limit, it lists 50. */
const ALL_MESSAGES = `${MESSAGES}?limit=1000000`;

const bare = (addresses: Addresses): string[] => (addresses ?? []).map(({ Address }) => Address);

async function readMail(api: HttpApi, id: string): Promise<Mail> {
  const message = await api.json<Message>('GET', `/api/v1/message/${encodeURIComponent(id)}`);
  return {
    from: message.From?.Address ?? '',
    to: bare(message.To),
    cc: bare(message.Cc),
    bcc: bare(message.Bcc),
    subject: message.Subject,
    text: message.Text.replaceAll('\r\n', '\n'),
    html: message.HTML,
    links: findLinks(message.HTML, message.Text),
    attachments: message.Attachments.map(({ FileName }) => FileName),
  };
}

/** Every move empties the server, so that no checkpoint holds a mail. */
export function mailboxIsolator<Values>(http: {
  readonly host: string;
  readonly port: number;
}): Isolator<Values> {
  const server = connectToApi(http);
  /** The mails that have been read from the server, by id and oldest first. */
  const known = new Map<string, Mail>();
  const taken = new Set<Mail>();

  const listIds = async (api: HttpApi): Promise<string[]> =>
    (await api.json<{ messages: { ID: string }[] }>('GET', ALL_MESSAGES)).messages.map(
      ({ ID }) => ID,
    );
  const list = (signal: AbortSignal): Promise<Mail[]> =>
    server.use(async (api) => {
      for (const id of (await listIds(api)).reverse())
        if (!known.has(id)) known.set(id, await readMail(api, id));
      return [...known.values()];
    }, signal);
  const empty = (signal: AbortSignal): Promise<void> =>
    server.use(async (api) => {
      // To delete all, it rewrites its whole database, also where that holds nothing.
      if ((await listIds(api)).length > 0) await api.send('DELETE', MESSAGES, {});
      known.clear();
      taken.clear();
    }, signal);

  return wholeServerIsolator<Values, void>({
    first: async () => {},
    save: (_newest, _depth, signal) => empty(signal),
    restore: (_target, _depth, signal) => empty(signal),
    inspect: () => ({
      async differences({ signal }) {
        const added = (await list(signal)).map(({ to, subject }) =>
          JSON.stringify({ to, subject }),
        );
        return added.length === 0 ? [] : [{ table: 'mails', key: [], added, removed: [] }];
      },
      calls: {
        listMails: (_, { signal }) => list(signal),
        async takeMail(filter, { signal }) {
          const mail = (await list(signal)).find(
            (each) => !taken.has(each) && isWanted(each, filter as MailFilter),
          );
          if (mail) taken.add(mail);
          return mail;
        },
      },
    }),
    close: server.close,
  });
}
