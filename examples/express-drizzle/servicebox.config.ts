import { runner } from 'servicebox';
import { postgres, redis } from 'servicebox/services';

export default runner({
  app: 'com.example/shop',
  services: [
    postgres({
      name: 'db',
      migrations: { from: 'drizzle', command: ['npx', 'drizzle-kit', 'migrate'] },
    }),
    redis(),
  ],
  env: ({ db, redis }) => ({ DATABASE_URL: db.url, REDIS_URL: redis.url }),
  cache: true,
});
