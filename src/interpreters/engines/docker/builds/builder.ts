import { failure } from '../../../../algebra/errors.js';
import type { Client } from '../client.js';
import type { Variables } from '../discovery/config.js';
import type { Dockerfile } from './dockerfile.js';

/** Chooses between BuildKit and the classic builder, which alone can join a named `network`. */
export async function usesBuildKit(
  client: Client,
  env: Variables,
  { needsBuildKit }: Dockerfile,
  subject: string,
  network: string | undefined,
): Promise<boolean> {
  if (client.podman) return false;
  if (network !== undefined) {
    if (needsBuildKit === undefined) return false;
    throw failure(
      'BUILD_FAILED',
      `Could not build ${subject}: it uses ${needsBuildKit}, which needs BuildKit, and BuildKit cannot join the network "${network}".`,
      { hint: 'Set build.network to "host" or "none", or leave it out.' },
    );
  }
  const setting = env.DOCKER_BUILDKIT;
  const off = /^(0|f|false)$/i.test(setting ?? '');
  if (needsBuildKit === undefined)
    return (setting ? !off : client.prefersBuildKit) && !(await failsOnUploads(client));
  if (!off) return true;
  throw failure(
    'BUILD_FAILED',
    `Could not build ${subject}: it uses ${needsBuildKit}, which needs BuildKit.`,
    { hint: `DOCKER_BUILDKIT=${setting} turns BuildKit off. Unset it.` },
  );
}

/** With the containerd image store before Docker 27.5, BuildKit cannot read an uploaded context. */
export async function failsOnUploads(client: Client): Promise<boolean> {
  const [, major, minor] = /^Docker (\d+)\.(\d+)/.exec(client.product) ?? [];
  // A proxy may hide the engine's version. Docker 28 brought API 1.48.
  const old = major ? Number(major) * 100 + Number(minor) < 2705 : client.newestApi < 48;
  if (!old) return false;
  const { DriverStatus } = (await client.docker({ what: 'describe itself' }).info()) as {
    DriverStatus?: string[][] | null;
  };
  return (DriverStatus ?? []).flat().some((text) => text.startsWith('io.containerd.snapshotter'));
}
