#!/usr/bin/env node
import { hidePasswords } from '../algebra/errors.js';
import { isServiceboxError } from '../index.js';
import { type Arguments, parse, UsageError } from './arguments.js';
import { config } from './commands/config.js';
import { doctor } from './commands/doctor.js';
import { down } from './commands/down.js';
import { env } from './commands/env.js';
import { exec } from './commands/exec.js';
import { images } from './commands/images.js';
import { init } from './commands/init.js';
import { install } from './commands/install.js';
import { logs } from './commands/logs.js';
import { plan } from './commands/plan.js';
import { port } from './commands/port.js';
import { prune } from './commands/prune.js';
import { ps } from './commands/ps.js';
import { run } from './commands/run.js';
import { restart, rm, start, stop } from './commands/stop-start.js';
import { up } from './commands/up.js';
import { type CommandName, HELP } from './flags.js';
import { print, say, version } from './output.js';

/** Each resolves with the exit status, or with nothing for 0. */
const commands: Record<CommandName, (given: Arguments) => Promise<number | void>> = {
  up,
  down,
  ps,
  logs,
  exec,
  port,
  env,
  run,
  plan,
  prune,
  doctor,
  install,
  stop,
  start,
  restart,
  rm,
  pull: images,
  build: images,
  config,
  init,
};

async function main(): Promise<number> {
  try {
    const given = parse(process.argv.slice(2));
    if (given === 'help') print(HELP);
    else if (given === 'version') print(version());
    else return (await commands[given.name](given)) ?? 0;
    return 0;
  } catch (error) {
    if (error instanceof UsageError) {
      say(`servicebox: ${error.message}\nRun "servicebox --help" for the commands and flags.`);
      return 2;
    }
    const text = isServiceboxError(error)
      ? `${error.code}: ${error.message}`
      : String((error as Error | undefined)?.stack ?? error);
    say(`servicebox: ${hidePasswords(text)}`);
    return 1;
  }
}

// A reader that has seen enough, such as `head`, must not cost a teardown.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
const status = await main();
// A config file may have opened something that would keep the process alive.
process.stderr.write('', () => process.stdout.write('', () => process.exit(status)));
