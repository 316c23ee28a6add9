// A container is a Secret that holds its request, and a pod for each start. So any process can start
// it again, and its variables and arguments never show in a pod's spec.
import { randomBytes } from 'node:crypto';
import { failure } from '../../../../algebra/errors.js';
import { SECRET_VARIABLE } from '../../../../algebra/secret.js';
import { remembered } from '../../../system/lazy.js';
import type { ContainerRequest } from '../../engine.js';
import { isKept, LABEL } from '../../labels.js';
import type { Context } from '../context.js';
import {
  asOwner,
  KEY,
  metadataOf,
  objectName,
  type Owner,
  partLabels,
  selectorOf,
  type Stored,
} from '../objects.js';
import { type PodWatch, watchPods } from '../watch.js';

/** How a container's files are stored. */
export type FileLayout =
  | { readonly plain: readonly { readonly to: string; readonly mode: number }[] }
  | {
      readonly parts: number;
      readonly paths: readonly string[];
      readonly folders: readonly string[];
    };

/** What is stored of a container. `format` is the version of this shape. */
export interface Saved {
  readonly format: 1;
  readonly request: Omit<ContainerRequest, 'files' | 'env' | 'command' | 'entrypoint' | 'restore'>;
  /** The names of its variables. Their values, and then its words, are the Secret's keys `text-N`. */
  readonly variables: readonly string[];
  readonly entrypointWords: number;
  readonly commandWords: number;
  readonly files?: FileLayout | undefined;
}

/** A container as the cluster has it. */
export interface ContainerRecord extends Saved {
  readonly id: string;
  readonly owner: Owner;
  /** The value of its variable `SECRET_VARIABLE`. */
  readonly secret: string | undefined;
}

const base64 = (text: string): string => Buffer.from(text).toString('base64');

export async function create(context: Context, given: ContainerRequest): Promise<string> {
  const { api } = context;
  const { files, env, command = [], entrypoint, restore: _, ...request } = given;
  const { name, labels, ports, mark = '' } = request;
  // An empty entrypoint drops the image's own, and then the command is the whole program.
  const [program, words] = entrypoint?.length === 0 ? [command, []] : [entrypoint ?? [], command];
  const saved: Saved = {
    format: 1,
    request,
    variables: Object.keys(env),
    entrypointWords: program.length,
    commandWords: words.length,
  };
  const texts = [...Object.values(env), ...program, ...words];
  const id = `${objectName(name)}-${randomBytes(3).toString('hex')}`;
  const owner = isKept({ labels, mark }) ? undefined : await context.lease.owner(labels);
  const secret = await api.create('secrets', {
    metadata: metadataOf('container', { id, name, labels }, owner, { [KEY.mark]: mark }),
    data: {
      container: base64(JSON.stringify(saved)),
      ...Object.fromEntries(texts.map((text, index) => [`text-${index}`, base64(text)])),
    },
  });
  if (files?.length) context.pendingFiles.set(id, files);
  if (context.direct && ports.length > 0) {
    // One that is still there belongs to a container of this name that is being removed.
    await api.delete('services', objectName(name));
    await api.create('services', {
      metadata: {
        name: objectName(name),
        labels: partLabels(id, labels),
        ownerReferences: [asOwner('Secret', secret)],
      },
      spec: {
        selector: { [KEY.container]: id },
        ports: ports.map(({ hostPort, containerPort, protocol }) => ({
          name: `${protocol}-${hostPort}`,
          protocol: protocol.toUpperCase(),
          port: hostPort,
          targetPort: containerPort,
        })),
      },
    });
  }
  if (owner) context.unremoved.add(id);
  return id;
}

/** Reads a container's record, if it has one. */
export async function findRecord(
  { api }: Context,
  id: string,
): Promise<ContainerRecord | undefined> {
  const secret = await api.get<Stored & { data?: Record<string, string> }>('secrets', id);
  if (secret?.data?.container === undefined) return undefined;
  const saved = JSON.parse(Buffer.from(secret.data.container, 'base64').toString()) as Saved;
  if (saved.format === 1) {
    const text = secret.data[`text-${saved.variables.indexOf(SECRET_VARIABLE)}`];
    return {
      ...saved,
      id,
      owner: asOwner('Secret', secret),
      secret: text && Buffer.from(text, 'base64').toString(),
    };
  }
  throw failure('ENGINE_ERROR', `The container ${id} was made by a later version of servicebox.`, {
    hint: 'Remove it with that version\'s "servicebox down".',
  });
}

/** Reads the record of a container that must be there. */
export async function fetchRecord(context: Context, id: string): Promise<ContainerRecord> {
  const record = await findRecord(context, id);
  if (record) return record;
  throw failure('ENGINE_ERROR', `The container ${id} is no longer in the cluster.`);
}

/** Changes what is stored of a container. */
export async function save(
  { api }: Context,
  { id, owner: _owner, secret: _secret, ...saved }: ContainerRecord,
): Promise<void> {
  await api.patch('secrets', id, { data: { container: base64(JSON.stringify(saved)) } });
}

/** A container leaves its run's lease at the moment that its mark makes it a kept one. */
export async function setMark(context: Context, id: string, mark: string): Promise<void> {
  const { labels } = (await fetchRecord(context, id)).request;
  const metadata = {
    annotations: { [KEY.mark]: mark },
    ...(isKept({ labels, mark }) && { ownerReferences: null }),
  };
  await context.api.patch('secrets', id, { metadata });
  if (isKept({ labels, mark })) context.unremoved.delete(id);
}

/** The watch that sees a container's pods. */
export function watchOf({ api, watches, closed }: Context, { request }: Saved): PodWatch {
  const selector = selectorOf({
    [LABEL.run]: request.labels[LABEL.run] ?? '',
    [KEY.type]: 'container',
  });
  return remembered(watches, selector, () => watchPods(api, selector, closed));
}
