import { runner } from 'servicebox';
import { redis } from 'servicebox/services';

export const cache = redis({ name: 'cache' });
export const box = runner({ app: 'examples/mocha', services: [cache] });
