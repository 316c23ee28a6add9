// A program that prints a config's variables as they are before any service is up.
import { configIn, loadConfig } from '../../config/load.js';
import { internalsOf } from '../../contracts/lending.js';

const config = await loadConfig(process.argv[2] ?? configIn(process.cwd())!);
process.stdout.write(
  `\n${JSON.stringify(internalsOf(config).withoutServices().fence.variables)}`,
  () => process.exit(0),
);
