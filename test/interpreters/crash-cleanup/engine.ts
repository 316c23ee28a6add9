import { afterAll, expect } from 'vitest';
import { dockerEngine } from '../../../src/interpreters/engines/docker/index.js';
import { until } from './children.js';

export const silent = { debug() {}, info() {}, warn() {} };
export const connection = await dockerEngine().connect({ log: silent });
afterAll(() => connection.close());

export async function resourcesOf(app: string) {
  const types = ['container', 'network', 'volume'] as const;
  const lists = types.map((type) => connection.list(type, { 'servicebox.app': app }));
  return (await Promise.all(lists)).flat();
}

export const typesOf = async (app: string) => (await resourcesOf(app)).map(({ type }) => type);
export const emptied = (app: string) =>
  until(async () => expect(await resourcesOf(app)).toEqual([]));
