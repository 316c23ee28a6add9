// Works out which migrations a kept database lacks, and applies only those.
import { readdir, readFile, stat } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import type { Applied, Upgrade } from '../../algebra/init-parts.js';
import { withoutByteOrderMark } from '../../algebra/text.js';
import type { HookContext, Init } from '../../index.js';
import { hashOf, hashOfPath, pathOf } from '../../interpreters/system/files.js';
import type { Script } from './files/scripts.js';
import type { DatabaseValues, Migrator, Step } from './migrator.js';
import { runCommand } from './run/command.js';

/** One thing that is applied to a database. Stored records depend on these names and hashes. */
interface Item {
  readonly name: string;
  readonly hash: string;
  /** What a record of the first releases has for the same content. */
  readonly formerHash?: string;
  /** True where a change is applied like a new item. Any other change needs a new database. */
  readonly mayChange: boolean;
  /** The position of its step. */
  readonly step?: number;
  readonly script?: Script;
}

/** A tool rewrites these files whenever it adds a migration. */
const BOOKKEEPING = /\.(json|toml|sum|lock|prisma|md|xml|ya?ml)$|\/index\.\w+$/;
const OWN_INIT = 'its init';

async function filesAt(path: string): Promise<string[]> {
  if (!(await stat(path)).isDirectory()) return [path];
  const all = (await readdir(path, { recursive: true })).sort().map((name) => join(path, name));
  const infos = await Promise.all(all.map((each) => stat(each).catch(() => undefined)));
  return all.filter((_, index) => infos[index]?.isFile());
}

/** A larger file is data, and is hashed as it is. */
const LONGEST_TEXT = 16 << 20;

/** A checkout may change the ends of a file's lines, and its mode. */
async function hashFile(file: string): Promise<Pick<Item, 'hash' | 'formerHash'>> {
  const formerHash = hashOf(await hashOfPath(file));
  if ((await stat(file)).size > LONGEST_TEXT) return { hash: formerHash };
  const text = withoutByteOrderMark(await readFile(file, 'utf8'));
  const isBinary = text.includes('\uFFFD');
  return { hash: isBinary ? formerHash : hashOf(text.replaceAll('\r\n', '\n')), formerHash };
}

const isSame = ({ hash, formerHash = hash }: Item, applied: string | undefined): boolean =>
  applied === hash || applied === formerHash;

/** Where two folders share a tool's table, a row does not say whose migration it is. */
const hasOwnTable = ({ history }: Script, items: readonly Item[]): boolean =>
  items.every(
    ({ script }) =>
      script?.history?.table !== history?.table || script?.history?.folder === history?.folder,
  );

/** How the database of these steps is brought up to date. `ownKey` is that of the user's `init`. */
export function upgradeOf<Values extends DatabaseValues>(
  steps: readonly Step[],
  migrator: Migrator<Values>,
  ownKey: Init['key'] = [],
): Upgrade<HookContext<unknown> & Values> {
  async function readItems(
    { from, command }: Step,
    step: number,
    values?: Values,
  ): Promise<Item[]> {
    const items: Item[] = [];
    const nameOf = (file: string): string =>
      relative(dirname(pathOf(from[0]!)), file).replaceAll('\\', '/');
    if (command === undefined) {
      const { scripts } = await migrator.files!.plan(from, values);
      for (const script of scripts) {
        const hash = await script.hash();
        items.push({ name: nameOf(script.name), hash, mayChange: script.repeats, step, script });
      }
      return items;
    }
    for (const file of (await Promise.all(from.map(pathOf).map(filesAt))).flat()) {
      const name = `the file ${nameOf(file)}`;
      items.push({ name, ...(await hashFile(file)), mayChange: BOOKKEEPING.test(name), step });
    }
    return [
      ...items,
      { name: `the command ${hashOf(command, 8)}`, hash: '', mayChange: false, step },
    ];
  }
  async function allItems(values?: Values): Promise<Item[]> {
    const key = ownKey.map(async (part) =>
      typeof part === 'string' ? part : hashOfPath(part.path),
    );
    const own = { name: OWN_INIT, hash: hashOf(await Promise.all(key)), mayChange: false };
    const items = await Promise.all(steps.map((step, index) => readItems(step, index, values)));
    return [own, ...items.flat()];
  }
  const recordOf = (items: readonly Item[]): Applied =>
    Object.fromEntries(items.map(({ name, hash }) => [name, hash]));

  return {
    all: async () => recordOf(await allItems()),
    async obstacle(applied) {
      const items = new Map((await allItems()).map((item) => [item.name, item]));
      for (const [name, hash] of Object.entries(applied)) {
        const item = items.get(name);
        if (item === undefined && !BOOKKEEPING.test(name)) return `${name} is gone`;
        if (item && !isSame(item, hash) && !item.mayChange) return `${name} has changed`;
      }
      return undefined;
    },
    async apply(applied, context, surroundings, onApplied) {
      const all = await allItems(context);
      const pending = all.filter((item) => !isSame(item, applied[item.name]));
      for (const [index, { command }] of steps.entries()) {
        const items = pending.filter(({ step }) => step === index);
        if (command && items.length > 0) {
          await runCommand(command, migrator, context, surroundings);
          await onApplied(recordOf(items));
        }
        for (const item of command ? [] : items) {
          // A file that fails is then taken back whole, and can be mended and tried again.
          const transaction = item.script!.allowsTransaction ? 'file' : 'none';
          // An app that migrates as it starts may have been quicker.
          const isApplied =
            hasOwnTable(item.script!, all) &&
            (await migrator.files!.isNoted(item.script!, context));
          if (!isApplied) await migrator.files!.run([{ ...item.script!, transaction }], context);
          await onApplied(recordOf([item]));
        }
      }
    },
  };
}
