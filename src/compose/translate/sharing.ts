import type { Shares } from '../../algebra/container.js';
import type { JsonObject } from '../../algebra/data.js';
import { serviceIn, volumeSource } from '../load/select.js';
import { defined, ifSet, type Subject } from './subject.js';

/** What a service shares with other services, and in the Engine API's terms with other containers. */
export function sharingOf({ service, project }: Subject): {
  shares: Shares | undefined;
  host: JsonObject;
} {
  // A service that does not run has been reported already.
  const named = (reference: string | undefined): string | undefined => {
    const name = serviceIn(reference, project.services);
    return name !== undefined && project.services.has(name) ? name : undefined;
  };
  const volumes = (service.volumes_from ?? []).map(volumeSource);
  const foreign = (reference: string | undefined): string | undefined =>
    named(reference) === undefined ? reference || undefined : undefined;
  const mode = foreign(service.network_mode);
  const shares = defined({
    network: named(service.network_mode),
    pid: named(service.pid),
    ipc: named(service.ipc),
    volumes: ifSet(
      volumes.flatMap(([reference, readOnly]) =>
        named(reference) ? { of: named(reference)!, readOnly } : [],
      ),
    ),
  });
  return {
    shares: ifSet(shares),
    host: {
      NetworkMode: mode === 'bridge' || mode === 'default' ? undefined : mode,
      PidMode: foreign(service.pid),
      IpcMode: foreign(service.ipc),
      VolumesFrom: ifSet(
        volumes.flatMap(([reference, readOnly]) =>
          named(reference) ? [] : reference.replace('container:', '') + (readOnly ? ':ro' : ''),
        ),
      ),
    },
  };
}
