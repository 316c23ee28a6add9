import { runner } from 'servicebox';
import { postgres } from 'servicebox/services';

export default runner({
  app: 'examples/other-runners',
  services: [postgres({ name: 'db', migrations: { from: 'schema.sql' } })],
  env: ({ db }) => ({ DATABASE_URL: db.url }),
});
