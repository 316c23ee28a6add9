// The server refuses a key that others can read, and its user's id differs between images. So the
// container's first step is to give that user a copy.
export const IDENTITY = '/etc/servicebox-tls.pem';
const OWN_IDENTITY = '/var/run/postgresql/servicebox.pem';
const COPY_IDENTITY = `rm -f ${OWN_IDENTITY} && (umask 077 && cat ${IDENTITY} >${OWN_IDENTITY}) &&
  { chown postgres ${OWN_IDENTITY} 2>/dev/null; exec docker-entrypoint.sh "$@"; }`;

/** The flags of a server whose certificate and key are in this file. */
export const tlsFlags = (file: string): string[] =>
  ['ssl=on', `ssl_cert_file=${file}`, `ssl_key_file=${file}`].flatMap((each) => ['-c', each]);

/** What starts a container's server with TLS. */
export const TLS_COMMAND = ['sh', '-c', COPY_IDENTITY, 'sh', 'postgres', ...tlsFlags(OWN_IDENTITY)];

/**
 * What a server's keys come from. A kept server whose secret is shorter than today's 32 characters has
 * the keys of the password in its spec, if that gives one.
 */
export const tlsSeed = (secret: string, password: string | undefined): string =>
  secret.length < 32 ? (password ?? secret) : secret;

/** The names that every certificate is good for. */
export const LOCAL_HOSTS = ['localhost', '127.0.0.1', '::1', 'host.docker.internal'];
