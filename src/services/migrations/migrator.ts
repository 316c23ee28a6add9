import type { Command, Env, HookContext, Path } from '../../index.js';
import { isOnExistingServer } from '../existing/names.js';
import type { Address, SqlValues } from '../factory/address.js';
import { type Plan, readPlan, type Script } from './files/scripts.js';
import { isNoted } from './history/reading.js';
import type { CommandTarget } from './run/command.js';
import { runDirectly } from './run/direct.js';
import { runInContainer } from './run/in-container.js';
import type { Dialect } from './statements.js';

/** A step whose `from` is a list. */
export interface Step {
  readonly from: readonly Path[];
  readonly command?: Command | undefined;
}

/** What a server that has migrations provides. */
export type DatabaseValues = Address & { readonly database: string };

/** How one kind of server is migrated. */
export interface Migrator<Values> extends CommandTarget<Values> {
  /** Absent for a server that has no SQL. */
  readonly files?: {
    readonly dialect: Dialect;
    /** Without `values`, the plan is for the database as the spec names it. */
    plan(from: readonly Path[], values?: Values): Promise<Plan>;
    run(scripts: readonly Script[], context: HookContext<unknown> & Values): Promise<void>;
    /** Whether its tool's table says that a script has been applied. */
    isNoted(script: Script, context: HookContext<unknown> & Values): Promise<boolean>;
  };
}

/** The part of a migrator that runs `.sql` files. */
export const sqlMigrator = (
  dialect: Dialect,
  spec: Pick<SqlValues, 'user' | 'database'>,
  clientEnv: Env = {},
): Pick<Migrator<SqlValues>, 'files'> => ({
  files: {
    dialect,
    plan(from, values) {
      const { user, database } = values ?? spec;
      const isShared = values !== undefined && isOnExistingServer(values);
      return readPlan(from, dialect, { user, database, named: spec.database, isShared });
    },
    async run(scripts, context) {
      if (isOnExistingServer(context))
        return runDirectly(scripts, dialect, context, context.signal);
      for (const group of groupByStreaming(scripts)) {
        if (isStreamed(group[0]!)) await runDirectly(group, dialect, context, context.signal);
        else await runInContainer(group, dialect, context, clientEnv);
      }
    },
    isNoted: async ({ history }, context) =>
      history !== undefined && isNoted(history, dialect, context, context.signal),
  },
});

/** The server's own client would need such a script in one piece. */
const isStreamed = ({ pieces }: Script): boolean => pieces.some(({ rowsIn }) => rowsIn);

/** Cuts a list wherever it goes from scripts that are streamed to others, or back. */
function groupByStreaming(scripts: readonly Script[]): Script[][] {
  const groups: Script[][] = [];
  for (const script of scripts) {
    const last = groups.at(-1);
    if (last && isStreamed(last[0]!) === isStreamed(script)) last.push(script);
    else groups.push([script]);
  }
  return groups;
}
