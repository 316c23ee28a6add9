const { runner } = require('servicebox');
const { mariadb } = require('servicebox/services');

module.exports = runner({
  app: 'examples/fastify-knex',
  services: [
    mariadb({
      name: 'db',
      migrations: { from: 'migrations', command: ['npx', 'knex', 'migrate:latest'] },
    }),
  ],
  env: ({ db }) => ({ DATABASE_URL: db.url }),
});
