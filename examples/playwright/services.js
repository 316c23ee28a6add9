import { runner } from 'servicebox';
import { nginx } from 'servicebox/services';

export const site = nginx({ name: 'site', root: new URL('site', import.meta.url) });
export const box = runner({ app: 'examples/playwright', services: [site] });
