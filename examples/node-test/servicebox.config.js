import { runner } from 'servicebox';
import { redis } from 'servicebox/services';

export const cache = redis({ name: 'cache' });
export default runner({ app: 'examples/node-test', services: [cache] });
