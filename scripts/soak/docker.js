// The soak's view of Docker or Podman.
import { text } from 'node:stream/consumers';
import Docker from 'dockerode';

const docker = new Docker();

/** For how many milliseconds things may stay after whoever removes them has ended. */
export const lag = 0;

/** Whether a kept container's connections outlast the end of another process that uses it. */
export const sharesPorts = true;

export async function name() {
  const { Components, Version } = await docker.version();
  return `${Components?.[0]?.Name ?? 'Engine'} ${Version}`;
}

/** Podman fails a list when something in it is removed meanwhile. */
const retried = (list, tries = 10) =>
  list().catch((error) => (tries > 1 ? retried(list, tries - 1) : Promise.reject(error)));

/** The containers, networks and volumes of an app, or all that the engine has. */
export async function things(app) {
  const filters = app === undefined ? {} : { label: [`servicebox.app=${app}`] };
  const [containers, networks, { Volumes }] = await Promise.all([
    retried(() => docker.listContainers({ all: true, filters })),
    retried(() => docker.listNetworks({ filters })),
    retried(() => docker.listVolumes({ filters })),
  ]);
  const as = (type) => (item) => ({
    type,
    name: item.Names?.[0] ?? item.Name,
    labels: item.Labels ?? {},
  });
  return [
    ...containers.map(as('container')),
    ...networks.map(as('network')),
    ...(Volumes ?? []).map(as('volume')),
  ];
}

/** The images of an app, or all. One without a tag is named by its id. */
export async function images(app) {
  const filters = app === undefined ? {} : { label: [`servicebox.app=${app}`] };
  return (await retried(() => docker.listImages({ filters }))).map(({ Id, RepoTags, Labels }) => ({
    type: 'image',
    name: RepoTags?.find((tag) => tag !== '<none>:<none>') ?? Id,
    labels: Labels ?? {},
  }));
}

export const removeImage = (image) => docker.getImage(image.name).remove();

/** The output of a command in an app's one container. */
export async function exec(app, command) {
  const [{ Id }] = await docker.listContainers({ filters: { label: [`servicebox.app=${app}`] } });
  const options = { Cmd: command, AttachStdout: true, AttachStderr: true, Tty: true };
  return text(await (await docker.getContainer(Id).exec(options)).start({ Tty: true }));
}
