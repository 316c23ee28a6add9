import type { ContainerDefinition } from '../../../algebra/definition.js';
import { isImageId } from '../../../algebra/image.js';
import { isDnsLabel } from './objects.js';

/** Lists what a container's spec asks for and a pod cannot do, each with the way round. */
export function refusalsOf(container: ContainerDefinition, direct: boolean): string[] {
  const { image, user, hostname, healthcheck, limits, createOptions, extraHosts = {} } = container;
  const ports = Object.entries(container.ports ?? {}).map(([name, port]) => ({
    name,
    ...(typeof port === 'object' ? (port as { protocol?: string; bind?: string }) : {}),
  }));
  const modes = (container.mounts ?? []).flatMap((mount) =>
    'tmpfs' in mount ? (mount.mode ?? []) : [],
  );
  const refusals = [
    typeof image === 'string' &&
      isImageId(image) &&
      'image is an id, which means nothing to a cluster. Push the image, and name it.',
    user !== undefined &&
      !/^(\d+|root)(:(\d+|root))?$/.test(user) &&
      'user must be a number on Kubernetes. Write its ids, such as "1000:1000".',
    hostname !== undefined &&
      !isDnsLabel(hostname) &&
      'hostname can have only lower-case letters, digits and hyphens on Kubernetes. Choose such a name.',
    healthcheck &&
      !healthcheck.command &&
      "healthcheck needs a command on Kubernetes, which does not know the image's own. Write it out.",
    ...(['postStart', 'preStop'] as const).map(
      (kind) =>
        container[kind]?.some((hook) => hook.user !== undefined) &&
        `${kind} cannot name a user on Kubernetes, where a command runs as the container's. Leave user out.`,
    ),
    limits?.pids !== undefined &&
      'limits.pids is a setting of the node on Kubernetes. Leave it out.',
    Object.keys(createOptions ?? {}).length > 0 &&
      `createOptions (${Object.keys(createOptions ?? {}).join(', ')}) is for Docker's API alone. Use the container's other fields.`,
    Object.values(extraHosts).includes('host-gateway') &&
      'extraHosts cannot name host-gateway, since pods cannot reach this machine. Run that server in a container.',
    modes.some((mode) => (mode & 0o777) !== 0o777) &&
      'mounts.mode cannot be set on Kubernetes, where anyone may write to a tmpfs. Leave it out.',
    ...ports.map(({ name, protocol, bind }) =>
      direct
        ? bind !== undefined &&
          bind !== '0.0.0.0' &&
          `ports.${name}.bind cannot be used from a pod, where endpoints are Services. Leave it out.`
        : protocol === 'udp' &&
          `ports.${name} is UDP, which Kubernetes cannot forward. Leave it out, since containers reach each other on any port, or run the tests in a pod.`,
    ),
  ];
  return refusals.filter((refusal) => typeof refusal === 'string');
}
