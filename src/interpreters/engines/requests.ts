import type { ContainerSettings, FileSpec, Image, Shares } from '../../algebra/container.js';
import type { Protocol } from '../../algebra/ports.js';
import type { StateToRestore } from './saved-state.js';

export type Labels = Readonly<Record<string, string>>;

/** The image that is wanted. */
export interface ImageRequest {
  /** A reference with any mirror's prefix, or how to build the image. */
  readonly source: Image;
  readonly platform: string | undefined;
  readonly pull: 'missing' | 'always' | 'never';
  /** For an image that is built. */
  readonly labels: Labels;
}

/** What an engine knows of an image. One that keeps no images gives the reference as the id. */
export interface ImageInfo {
  readonly id: string;
  /** Such as `linux/amd64`. */
  readonly platform: string;
  /** Its `VOLUME` paths. */
  readonly volumes: readonly string[];
  readonly labels: Labels;
}

/** An image from which the engine can start containers. */
export interface LocalImage extends ImageInfo {
  readonly reference: string;
}

/** Something of ours on an engine. */
export interface Resource {
  readonly type: 'container' | 'network' | 'volume' | 'image';
  readonly id: string;
  /** The name that was asked for, perhaps followed by a dot and more. An image's is our tag, or empty. */
  readonly name: string;
  readonly labels: Labels;
  /** What `setMark` last gave a container. */
  readonly mark?: string;
  /** Milliseconds since 1970. */
  readonly created: number;
  readonly running?: boolean;
}

/** A container's port, and where it is to be reached from this machine. */
export interface PortBinding {
  readonly containerPort: number;
  readonly protocol: Protocol;
  readonly hostPort: number;
  readonly bind: string;
  /** Asks for `::1` beside a `bind` of 127.0.0.1, where the engine can. */
  readonly localhost?: boolean | undefined;
}

/** What a container has at a path. */
export type MountRequest =
  | {
      readonly type: 'bind';
      readonly from: string;
      readonly to: string;
      readonly readOnly: boolean;
    }
  /** Without a name, the volume is anonymous and goes with the container. */
  | {
      readonly type: 'volume';
      readonly name?: string;
      readonly to: string;
      readonly readOnly: boolean;
      /** A new volume otherwise starts with the image's files at that path. */
      readonly empty?: boolean | undefined;
      readonly subpath?: string | undefined;
      /** Any user may write to it, on an engine that cannot give it the owner of the image's folder. */
      readonly isOpenToAll?: boolean | undefined;
      /** True for a volume that is not ours. */
      readonly existing?: boolean | undefined;
    }
  | { readonly type: 'tmpfs'; readonly to: string; readonly size?: number; readonly mode?: number };

/** A named volume, and the path that it is for. */
export interface VolumeAt {
  readonly name: string;
  readonly to: string;
}

/** A little private JSON that the engine keeps under a name. `list` shows it as a volume. */
export interface Note {
  readonly name: string;
  readonly labels: Labels;
  /** Any image that is ready, for an engine that reaches its storage only through a container. */
  readonly image: string;
}

/** A network's name on the engine, and a container's host names there. */
export interface Attachment {
  readonly network: string;
  readonly aliases: readonly string[];
  readonly addresses?: readonly string[] | undefined;
  /** For this container alone, each host name stands for another. Needs `can.link`. */
  readonly links?: Readonly<Record<string, string>> | undefined;
}

/** The container that is wanted, with nothing left to resolve. */
export interface ContainerRequest {
  /** Unique on the engine. An engine with stricter names derives its own from it. */
  readonly name: string;
  /** Its first mark. See `setMark`. */
  readonly mark?: string;
  /** A reference that `image` has returned, or the id of a snapshot. */
  readonly image: string;
  /** For an engine that fetches an image only when a container needs it. */
  readonly pull?: ImageRequest['pull'];
  /** They say whose it is, and win over any in `settings`. */
  readonly labels: Labels;
  readonly env: Readonly<Record<string, string>>;
  readonly command: readonly string[] | undefined;
  readonly entrypoint: readonly string[] | undefined;
  readonly ports: readonly PortBinding[];
  readonly mounts: readonly MountRequest[];
  /** With none, it is on the engine's default network. */
  readonly networks: readonly Attachment[];
  /** As in the spec, with a container's id in place of each service's name. Needs `can.share`. */
  readonly shares?: Shares | undefined;
  readonly settings: ContainerSettings;
  /** To be in place before it first runs. Their sources are read at `start`, not before. */
  readonly files?: readonly FileSpec[];
  /** A snapshot will be taken, so what is on a tmpfs must outlast the stop. */
  readonly forSnapshot?: boolean;
  /** State to have in place before the entrypoint runs. `true` says that the image is a snapshot. */
  readonly restore?: boolean | StateToRestore;
}

/** How a container ended. */
export interface Exit {
  readonly exitCode: number;
  readonly outOfMemory: boolean;
  /** A sentence that says why, if the engine ended it, as in an eviction. */
  readonly reason?: string;
}

/** What a container is doing. */
export interface ContainerState {
  readonly status: 'created' | 'running' | 'paused' | 'exited';
  /** Differs for each start. */
  readonly startedAt: string;
  /** True while the engine waits to start it again, by its `restart` setting. */
  readonly restarting?: boolean;
  /** Present when it has exited, or is restarting. */
  readonly exit?: Exit;
  /** The host ports that it publishes. */
  readonly ports: readonly PortBinding[];
  /** An anonymous volume goes with its container. */
  readonly mounts: readonly {
    readonly to: string;
    readonly type: string;
    readonly isAnonymous?: boolean;
  }[];
  /** The names of the networks that it has joined. */
  readonly networks: readonly string[];
  /** The value of its variable `SECRET_VARIABLE`. */
  readonly secret?: string | undefined;
  /** Present when it has a health check. */
  readonly health?: {
    readonly status: 'starting' | 'healthy' | 'unhealthy';
    /** Of the last check. */
    readonly output: string;
    /** Milliseconds that the engine may take to decide: start period + interval × (retries + 1). */
    readonly patience: number;
  };
}

/** Which part of a container's output is wanted. */
export interface LogRequest {
  /** Goes on until the container stops or the signal aborts. */
  readonly follow?: boolean;
  /** Only so many lines from the end. */
  readonly tail?: number;
  /** Only what it wrote since it last started. */
  readonly sinceStart?: boolean;
  readonly signal?: AbortSignal;
}

/** The TCP ports that listen in a container: those that others can reach, and those that they cannot. */
export interface Listeners {
  readonly open: readonly number[];
  readonly loopback: readonly number[];
}
