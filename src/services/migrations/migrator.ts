import type { Command, Env, HookContext, Path } from '../../index.js';
import { isOnExistingServer } from '../existing/names.js';
import type { Address, SqlValues } from '../factory/address.js';
import { type Plan, planOf, type Script } from './files/scripts.js';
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
    /** Without `values`, the plan is for the database as the spec names it. */
    plan(from: readonly Path[], values?: Values): Promise<Plan>;
    run(scripts: readonly Script[], context: HookContext<unknown> & Values): Promise<void>;
  };
}

/** The part of a migrator that runs `.sql` files. */
export const sqlMigrator = (
  dialect: Dialect,
  spec: Pick<SqlValues, 'user' | 'database'>,
  clientEnv: Env = {},
): Pick<Migrator<SqlValues>, 'files'> => ({
  files: {
    plan(from, values) {
      const { user, database } = values ?? spec;
      const isShared = values !== undefined && isOnExistingServer(values);
      return planOf(from, dialect, { user, database, named: spec.database, isShared });
    },
    run: (scripts, context) =>
      isOnExistingServer(context)
        ? runDirectly(scripts, dialect, context, context.signal)
        : runInContainer(scripts, dialect, context, clientEnv),
  },
});
