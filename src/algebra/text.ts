/** A text as one word of POSIX shell code. */
export const quoteForShell = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

/** A file's text without the mark that editors on Windows put at its start. */
export const withoutByteOrderMark = (text: string): string => text.replace(/^\uFEFF/, '');

/** An address as it stands in a URL, where one of IPv6 has brackets. */
export const hostAndPort = ({
  host,
  port,
}: {
  readonly host: string;
  readonly port: number;
}): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;
