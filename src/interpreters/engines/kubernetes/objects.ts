// The fields of Kubernetes' objects that are read, and how our names and labels are written there.
import { hashOf } from '../../system/files.js';
import type { Labels } from '../engine.js';
import { LABEL } from '../labels.js';

/** The labels and annotations that only this engine uses. Stored objects depend on these names. */
export const KEY = {
  /** A label that says what an object stands for: container, files, network, volume, claim or lease. */
  type: 'servicebox.type',
  /** A label with a container's id, on all that belongs to the container. */
  container: 'servicebox.container',
  /** A label with a network's id, on the EndpointSlices whose names DNS cannot serve. */
  pinned: 'servicebox.pinned',
  /** An annotation with the name that was asked for. */
  name: 'servicebox.name',
  /** An annotation with all labels as JSON, since few of their values are valid in a label. */
  labels: 'servicebox.labels',
  mark: 'servicebox.mark',
  /** An annotation with host names as JSON. */
  aliases: 'servicebox.aliases',
} as const;

export interface Owner {
  readonly apiVersion: string;
  readonly kind: string;
  readonly name: string;
  readonly uid: string;
}

export interface Stored {
  readonly metadata: {
    readonly name: string;
    readonly uid: string;
    readonly resourceVersion: string;
    readonly creationTimestamp: string;
    readonly deletionTimestamp?: string;
    readonly labels?: Labels;
    readonly annotations?: Labels;
  };
}

export interface ContainerStatus {
  readonly name: string;
  readonly state?: {
    readonly waiting?: { readonly reason?: string; readonly message?: string };
    readonly running?: object;
    readonly terminated?: {
      readonly exitCode: number;
      readonly reason?: string;
      readonly message?: string;
    };
  };
}

export interface Pod extends Stored {
  readonly spec: { readonly activeDeadlineSeconds?: number };
  readonly status: {
    readonly phase?: string;
    readonly reason?: string;
    readonly message?: string;
    readonly podIP?: string;
    readonly conditions?: readonly Readonly<
      Partial<Record<'type' | 'status' | 'reason' | 'message', string>>
    >[];
    readonly containerStatuses?: readonly ContainerStatus[];
    readonly initContainerStatuses?: readonly ContainerStatus[];
  };
}

const LABEL_VALUE = /^([a-z\d]([\w.-]{0,61}[a-z\d])?)?$/i;
const LABEL_KEY =
  /^([a-z\d]([a-z\d-]*[a-z\d])?(\.[a-z\d]([a-z\d-]*[a-z\d])?)*\/)?[a-zA-Z\d]([\w.-]{0,61}[a-zA-Z\d])?$/;

/** True for a name that DNS can serve as one label. */
export const isDnsLabel = (name: string): boolean => /^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/.test(name);

const readable = (text: string, length: number): string =>
  text
    .toLowerCase()
    .replace(/[^a-z\d]+/g, '-')
    .replace(/^[^a-z]+/, '')
    .slice(0, length)
    .replace(/-$/, '') || 'x';

/** A name that every kind of object can have, with room for an ending. A fitting one is unchanged. */
export const objectName = (name: string): string =>
  isDnsLabel(name) && /^[a-z]/.test(name) && name.length <= 56
    ? name
    : `${readable(name, 43)}-${hashOf(name, 12)}`;

/** A text as a label's value. A valid one is unchanged. */
export const labelValue = (text: string): string =>
  LABEL_VALUE.test(text) ? text : `${readable(text, 40)}-${hashOf(text, 12)}`;

/** Labels as Kubernetes takes them. One whose key it refuses is only in the annotation. */
export const validLabels = (labels: Labels): Labels =>
  Object.fromEntries(
    Object.entries(labels).flatMap(([key, value]) =>
      LABEL_KEY.test(key) ? [[key, labelValue(value)]] : [],
    ),
  );

/** A selector for these labels. An empty value matches any. */
export const selectorOf = (labels: Labels): string =>
  Object.entries(validLabels(labels))
    .map(([key, value]) => (value === '' ? key : `${key}=${value}`))
    .join(',');

/** The labels that an object was given. */
export const labelsOf = ({ metadata }: Stored): Labels =>
  JSON.parse(metadata.annotations?.[KEY.labels] ?? '{}') as Labels;

/** The metadata of an object that stands for a resource. */
export const metadataOf = (
  type: string,
  { id, name, labels }: { id: string; name: string; labels: Labels },
  owner: Owner | undefined,
  annotations: Labels = {},
): object => ({
  name: id,
  labels: { ...validLabels(labels), [KEY.type]: type },
  annotations: { [KEY.name]: name, [KEY.labels]: JSON.stringify(labels), ...annotations },
  ownerReferences: owner && [owner],
});

/** The labels of an object that only serves a container, and is no resource by itself. */
export const partLabels = (id: string, labels: Labels): Labels => ({
  ...validLabels({ [LABEL.app]: labels[LABEL.app] ?? '', [LABEL.run]: labels[LABEL.run] ?? '' }),
  [KEY.container]: id,
});

/** The reference by which the cluster removes an object's dependants with it. */
export const asOwner = (kind: 'Secret' | 'Pod' | 'Job', { metadata }: Stored): Owner => ({
  apiVersion: kind === 'Job' ? 'batch/v1' : 'v1',
  kind,
  name: metadata.name,
  uid: metadata.uid,
});
