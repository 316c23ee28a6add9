import { runner } from 'servicebox';
import { redis } from 'servicebox/services';

export default runner({
  app: 'examples/bun',
  services: [redis()],
  env: ({ redis }) => ({ REDIS_URL: redis.url }),
});
