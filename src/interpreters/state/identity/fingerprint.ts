import { basename } from 'node:path';
import type { FileSpec } from '../../../algebra/container.js';
import { mapValues } from '../../../algebra/data.js';
import type { Fingerprint } from '../../../algebra/diff.js';
import { existingServerOf } from '../../../algebra/existing-server.js';
import { localServerOf } from '../../../algebra/local-node.js';
import type { Member, Node } from '../../../algebra/node.js';
import { STAND_IN_SECRET, withSecret } from '../../../algebra/secret.js';
import { isCopiedByFiles } from '../../../algebra/server-copies.js';
import {
  addressInNetwork,
  launchOf,
  type View,
  viewOf,
  wiringOf,
} from '../../../algebra/wiring.js';
import { hashOf, hashOfPath, pathOf } from '../../system/files.js';
import { hostView } from '../../run/addresses.js';
import { type Evaluated, evaluate, unnamedMountOf } from '../../run/evaluate.js';
import { readContent } from './content.js';

// The cache, reuse and a shared run all ask "is this the same service?", and this file answers.
// Stored labels depend on the names and values of the fields.

/** Everything that shapes one container or host service, with whatever may be a secret hashed. */
export interface UnitFingerprint {
  readonly fields: Fingerprint;
  /** Says, for each read-only mount whose content cannot be compared, why not. */
  readonly blindSpots: readonly string[];
}

/** What a service is, wherever it runs and whichever host ports it gets. */
export interface Identity {
  readonly units: readonly UnitFingerprint[];
  /** The fields of all its units, and one for each of its dependencies. */
  readonly fields: Fingerprint;
  /** The services, among it and all that it depends on, whose state comes from code with no key. */
  readonly keyless: readonly string[];
}

/** What an identity needs to know beside the spec. */
export interface Surroundings {
  /** The address at which this process reaches published ports. */
  readonly host: string;
  /** In the order of the service's containers. */
  readonly imageIds: readonly string[];
  readonly dependencies: readonly { readonly node: Node; readonly identity: Identity }[];
}

/** Marks a hash, which is never shown. */
export const secretHashOf = (value: unknown): string => `#${hashOf(value)}`;

/** The identity of a service. Its functions are evaluated with stand-ins for the host ports and the secret. */
export async function computeIdentity(given: Node, around: Surroundings): Promise<Identity> {
  const node = withSecret(given, STAND_IN_SECRET);
  const { members, definition } = node;
  const own = standInView(node, around.host);
  const views = standInDependencies(node, around);
  const units = await Promise.all(
    members.length === 0
      ? [hostFingerprint(node, own, views)]
      : members.map((member, index) =>
          containerFingerprint(node, member, {
            ...evaluate(node, member, own.resolved.ports, views),
            imageId: around.imageIds[index]!,
            host: around.host,
          }),
        ),
  );
  const fields = [
    ...units.flatMap((unit, index) =>
      Object.entries(unit.fields).map(([field, value]) => [
        members.length > 1 ? `${members[index]!.alias}: ${field}` : field,
        value,
      ]),
    ),
    ...around.dependencies.map(({ node: { name }, identity }) => [
      `dependsOn.${name}`,
      secretHashOf(identity.fields),
    ]),
  ];
  const keyless = [
    ...(definition.init && !definition.init.key ? [node.name] : []),
    ...around.dependencies.flatMap(({ identity }) => identity.keyless),
  ];
  return { units, fields: Object.fromEntries(fields) as Fingerprint, keyless };
}

/** A service's dependencies as it sees them, with stand-ins for the host ports. */
export const standInDependencies = (node: Node, { dependencies, host }: Surroundings): View[] =>
  dependencies.map(({ node: each }) =>
    each.members.length > 0 && node.members.length > 0
      ? viewOf(each, addressInNetwork(each), 'container')
      : standInView(each, host),
  );

/** A service as the host would see it if each host port were the container's plus `shift`. */
export function standInView(node: Node, host: string, shift = 0): View {
  const ports = node.ports.map(({ name, containerPort, fixed }, index): [string, number] => [
    name,
    (containerPort ?? fixed ?? index + 1) + (fixed === undefined ? shift : 0),
  ]);
  return hostView(node, new Map(ports), node.members.length > 0 ? host : '127.0.0.1');
}

/** The fingerprint of a container whose functions have been evaluated. */
export async function containerFingerprint(
  node: Node,
  member: Member,
  container: Evaluated & { readonly imageId: string; readonly host: string },
): Promise<UnitFingerprint> {
  const { env, command, entrypoint, files, imageId, settings } = container;
  const { name, networks, mounts = [], aliases, shares, postStart } = member.definition;
  const localhost = member.ports.some((port) => port.localhost) || undefined;
  const copied = await Promise.all(files.map(fileFields));
  const mounted = await Promise.all(
    mounts.flatMap((mount) =>
      'from' in mount && mount.readOnly
        ? readContent(pathOf(mount.from)).then((content) => ({ to: mount.to, ...content }))
        : [],
    ),
  );
  const fields = Object.fromEntries([
    ['kind', node.definition.kind],
    ['image', imageId.replace(/^sha256:/, '').slice(0, 16)],
    ...(name === undefined ? [] : [['name', name]]),
    ...hashedFields({ ...settings, command, entrypoint, networks }),
    ...hashedFields({ aliases, shares, postStart, localhost }),
    ...(await initFields(node)),
    ...variableFields(env),
    ...portFields(member.ports),
    ...mounts.map((mount) => [
      `mounts.${'to' in mount ? mount.to : mount.tmpfs}`,
      // A volume's name on the engine differs from run to run.
      secretHashOf('volume' in mount ? mount : unnamedMountOf(mount)),
    ]),
    ...copied.map(({ to, basic: value }) => [`files.${to}`, value]),
    // Only `init` can turn a provided value into state.
    ...(node.definition.init ? [['provides', providedField(node, container.host)]] : []),
    ...(copied.length > 0 ? [['files', secretHashOf(copied)]] : []),
    ...mounted.flatMap((each) =>
      'hash' in each ? [[`mounts.${each.to} content`, `#${each.hash}`]] : [],
    ),
  ]) as Fingerprint;
  return {
    fields,
    blindSpots: mounted.flatMap((each) =>
      'unknown' in each ? `the mount at ${each.to} cannot be compared: ${each.unknown}` : [],
    ),
  };
}

async function hostFingerprint(
  node: Node,
  own: View,
  dependencies: readonly View[],
): Promise<UnitFingerprint> {
  const { definition } = node;
  const program = definition.kind === 'hostProcess' ? definition : undefined;
  const wiring = wiringOf(node.name, own.resolved.ports, dependencies);
  const { env, command } = launchOf(node, program ?? {}, wiring, dependencies);
  const fields = Object.fromEntries([
    ...hashedFields({ command, workingDir: program?.workingDir && pathOf(program.workingDir) }),
    ...hashedFields({ server: existingServerOf(node)?.host ?? localServerOf(node)?.settings }),
    ...(await initFields(node)),
    ...variableFields(env),
    ...portFields(node.ports),
  ]) as Fingerprint;
  // The records of kept local servers hold this kind.
  const kind = definition.kind === 'localServer' ? 'hostProcess' : definition.kind;
  return { fields: { ...fields, kind }, blindSpots: [] };
}

/** What a service provides to the host, apart from its host ports and its secret. */
export const providedField = (node: Node, host: string): string =>
  secretHashOf(standInView(withSecret(node, STAND_IN_SECRET), host).resolved);

type Field = [name: string, value: string];

const hashedFields = (values: Readonly<Record<string, unknown>>): Field[] =>
  Object.entries(mapValues(values, (value) => value !== undefined && secretHashOf(value))).filter(
    (field): field is Field => field[1] !== false,
  );

const variableFields = (env: Readonly<Record<string, string>>): Field[] =>
  Object.entries(env).map(([variable, value]) => [
    `env.${variable}`,
    secretHashOf([variable, value]),
  ]);

const portFields = (ports: Node['ports']): Field[] =>
  ports.map(({ name, containerPort = '', protocol, fixed, bind }) => [
    `ports.${name}`,
    `${bind ? `${bind}:` : ''}${fixed ? `${fixed}:` : ''}${containerPort}/${protocol}`,
  ]);

async function initFields({ definition }: Node): Promise<Field[]> {
  const { init, isolate } = definition;
  // What is prepared for copies that are servers differs from what is prepared for databases.
  const prepared = isCopiedByFiles(definition) ? 'for servers' : 'present';
  const added = (init?.key && (await definition.init?.parts?.addedKey())) ?? [];
  const key = await Promise.all(
    (init?.key ?? []).map(async (part) =>
      typeof part === 'string' ? part : hashOfPath(part.path),
    ),
  );
  return [
    ...hashedFields({ 'init.key': init && [...key, ...added] }),
    ...(isolate?.prepare ? [['isolate.prepare', prepared] satisfies Field] : []),
  ];
}

/** `basic` leaves out a source's name and modes, and is lost where two files have one `to`. Labels hold these names. */
async function fileFields(file: FileSpec): Promise<{ to: string; basic: string; source: unknown }> {
  const from = 'from' in file && file.from !== undefined ? pathOf(file.from) : undefined;
  const content =
    'content' in file && file.content !== undefined
      ? Buffer.from(file.content).toString('base64')
      : undefined;
  const [bytes, tree] = from ? await Promise.all([hashOfPath(from), readContent(from)]) : [];
  return {
    to: file.to,
    basic: secretHashOf([bytes, content, file.mode, file.uid, file.gid]),
    source: [from && file.to.endsWith('/') && basename(from), tree && 'hash' in tree && tree.hash],
  };
}
