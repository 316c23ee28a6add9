import type Dockerode from 'dockerode';
import { mapValues } from '../../../algebra/data.js';
import type { Labels } from '../../engine.js';
import type { Client } from '../client.js';
import { named, type Details } from '../containers/state.js';

type Config = Dockerode.ImageInspectInfo['Config'];

const words = (value: string | string[] | null | undefined): string[] => [value ?? []].flat();
const keyOf = (variable: string): string => variable.split('=', 1)[0]!;

/**
 * Commits a container's files with the settings of its image. An engine fills what is left out from
 * the container, so each setting that the container added is named and emptied.
 */
export async function commit(
  client: Client,
  details: Details,
  base: Config,
  tag: string,
  labels: Labels,
): Promise<void> {
  const { Config: own, Id } = details;
  const baseKeys = new Set((base.Env ?? []).map(keyOf));
  const added = (own.Env ?? []).map(keyOf).filter((key) => !baseKeys.has(key));
  const inherited = Object.entries(base.Labels ?? {}).filter(
    ([key]) => !key.startsWith('servicebox.'),
  );
  const config = {
    // To Docker, a name without a value is a variable that is not set.
    Env: [...(base.Env ?? []), ...added],
    Entrypoint: words(base.Entrypoint),
    Cmd: words(base.Cmd),
    User: base.User || (own.User && '0'),
    WorkingDir: base.WorkingDir || (own.WorkingDir && '/'),
    Healthcheck: base.Healthcheck ?? (own.Healthcheck && { Test: ['NONE'] }),
    Labels: {
      ...mapValues(own.Labels ?? {}, () => ''),
      ...Object.fromEntries(inherited),
      ...labels,
    },
  };
  const [, repo, version = 'latest'] = /^(.*?)(?::([^:/]+))?$/.exec(tag)!;
  const call = { what: `keep the state of ${named(Id)}`, patience: client.timeout * 5 };
  const query = { container: Id, repo, tag: version, pause: false };
  if (!client.podman) {
    await client.container(Id, call).commit({ _query: query, _body: config });
    return;
  }
  // Podman passes over the body, and takes instructions. It strips their quotes, and reads no escape.
  const quoted = (text: string): string => `"${text}"`;
  const changes = [
    ...config.Env.map((each) => `ENV ${keyOf(each)}=${quoted(each.slice(keyOf(each).length + 1))}`),
    ...Object.entries(config.Labels).map(([key, value]) => `LABEL ${quoted(key)}=${quoted(value)}`),
    `ENTRYPOINT ${JSON.stringify(config.Entrypoint)}`,
    `CMD ${JSON.stringify(config.Cmd)}`,
    ...(config.User ? [`USER ${config.User}`] : []),
    ...(config.WorkingDir ? [`WORKDIR ${config.WorkingDir}`] : []),
  ].filter((change) => !change.includes('\n'));
  await client.json(
    { method: 'POST', path: '/libpod/commit', query: { ...query, format: 'docker', changes } },
    call,
  );
}
