// A mail as a test sees it.

/** A mail that the app has sent. Addresses are bare, without their names. */
export interface Mail {
  readonly from: string;
  readonly to: readonly string[];
  readonly cc: readonly string[];
  readonly bcc: readonly string[];
  readonly subject: string;
  /** For a mail that has only HTML, it is made from that. */
  readonly text: string;
  readonly html: string;
  /** The web addresses that its HTML links to, and then those in its text. */
  readonly links: readonly string[];
  /** The names of its files. */
  readonly attachments: readonly string[];
}

/** Which mails are wanted. Addresses are compared without regard to case. */
export interface MailFilter {
  /** One of its recipients, also in `cc` or `bcc`. */
  readonly to?: string;
  readonly from?: string;
  /** A part of its subject. */
  readonly subject?: string;
}

/** Whether a filter takes a mail. */
export function isWanted(mail: Mail, { to, from, subject = '' }: MailFilter): boolean {
  const isAmong = (wanted: string | undefined, addresses: readonly string[]): boolean =>
    wanted === undefined || addresses.some((each) => each.toLowerCase() === wanted.toLowerCase());
  return (
    isAmong(to, [...mail.to, ...mail.cc, ...mail.bcc]) &&
    isAmong(from, [mail.from]) &&
    mail.subject.includes(subject)
  );
}

/** Templates escape `&`, and some also `=` and `/`. */
const unescapeHtml = (text: string): string =>
  text.replace(/&(?:amp|#(x[\da-f]{1,4}|\d{1,5}));/gi, (_, code?: string) =>
    code === undefined ? '&' : String.fromCodePoint(Number(`0${code}`)),
  );

/** Finds the links of a mail. */
export function findLinks(html: string, text: string): string[] {
  const targets = [...html.matchAll(/<a\s[^<>]*?\bhref\s*=\s*(?:"([^"]*)"|'([^']*)')/gi)]
    .map(([, double, single]) => unescapeHtml(double ?? single!))
    .filter((target) => /^https?:/i.test(target));
  const written = text.match(/https?:\/\/[^\s<>"]*[^\s<>".,;:!?)\]]/gi) ?? [];
  return [...new Set([...targets, ...written])];
}
