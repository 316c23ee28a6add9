/** Where a port can be reached. */
export interface Endpoint {
  readonly host: string;
  readonly port: number;
  /** The port that the service itself listens on. */
  readonly containerPort: number;
}

/** A transport protocol. */
export type Protocol = 'tcp' | 'udp';

/** How a port appears on the host. */
export interface PortOptions {
  /** Default: `tcp`. */
  readonly protocol?: Protocol;
  /** A fixed port on the host. Default: a free one. */
  readonly host?: number;
}

/** A container port: its number, or its number with options. */
export type PortSpec =
  | number
  | (PortOptions & {
      readonly port: number;
      /**
       * The host address to publish on. Default: 127.0.0.1 for a local engine, else all.
       * `localhost` is that default, and `::1` too where the engine can.
       */
      readonly bind?: string;
    });

/** A port of something that runs on the host: its name, or its name with options. */
export type HostPortSpec =
  | string
  | (PortOptions & {
      readonly name: string;
      /** Says that something listens on `host` already, so that it need not be free. */
      readonly existing?: boolean;
    });

/** The container port of each port name. */
export type PortNumbers = Readonly<Record<string, number>>;

/** The endpoint of each port name. */
export type Endpoints<Ports = PortNumbers> = { readonly [Name in keyof Ports]: Endpoint };

/** Who looks at an endpoint: a test or host process, or a container. */
export type Viewpoint = 'host' | 'container';

/** The port numbers of one container's `ports`, or of a union of several. */
export type NumbersOf<Ports> = Spelt<{
  [Name in KeysOfAny<Ports>]: NumberOf<ValueInAny<Ports, Name>>;
}>;

/** The port numbers of a host service, which are known only once it runs. */
export type HostNumbersOf<Ports extends readonly HostPortSpec[]> = Spelt<{
  [
    Port in Ports[number] as Port extends { name: infer N extends string } ? N : Port & string
  ]: number;
}>;

type KeysOfAny<T> = T extends unknown ? `${keyof T & (string | number)}` : never;
type ValueInAny<T, Name> = T extends unknown
  ? { [K in keyof T]: `${K & (string | number)}` extends Name ? T[K] : never }[keyof T]
  : never;
type NumberOf<Port> = Port extends { port: infer N extends number } ? N : Extract<Port, number>;

/** The same type, spelt out in the compiler's messages, and no source of inference. */
export type Spelt<T> = T extends infer Each ? { [Key in keyof Each]: Each[Key] } : never;
