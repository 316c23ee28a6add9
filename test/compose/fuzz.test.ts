// Whatever the text, only our own errors come out.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { isServiceboxError } from 'servicebox';
import { expect, test } from 'vitest';
import { fromCompose } from '../../src/compose/index.js';
import { parseDotenv } from '../../src/compose/load/dotenv.js';
import { interpolate } from '../../src/compose/load/interpolate.js';
import { Report } from '../../src/compose/load/report.js';
import { folderWith } from './support.js';

const piece = (words: string) =>
  fc.oneof(
    { weight: 9, arbitrary: fc.constantFrom(...words.split(' '), ' ', '  ', '\n', '\t') },
    { weight: 1, arbitrary: fc.string({ unit: 'binary', maxLength: 2 }) },
  );
const textOf = (words: string, maxLength: number) =>
  fc.array(piece(words), { maxLength, size: 'max' }).map((all) => all.join(''));
const lookup = (name) => new Map(Object.entries({ A: 'a$B', EMPTY: '' })).get(name);
const VARIABLES = '$ $$ ${ ${A ${EMPTY ${B } { :- - :? ? :+ + A B __proto__';

/** Runs `read` on many texts. Both outcomes must occur, or the texts would prove little. */
async function fuzz(texts: fc.Arbitrary<string>, runs: number, read: (text: string) => unknown) {
  const seen = new Set<string>();
  const property = fc.asyncProperty(texts, async (text) => {
    try {
      await read(text);
      seen.add('read');
    } catch (error) {
      if (!isServiceboxError(error)) throw error;
      seen.add(error.code);
    }
  });
  await fc.assert(property, { seed: 13, numRuns: runs });
  expect([...seen].sort()).toEqual(['INVALID_SPEC', 'read']);
}

test('the interpolation', () =>
  fuzz(textOf(VARIABLES, 12), 2000, (text) => {
    const report = new Report();
    const escaped = text.replaceAll('$', () => '$$');
    expect(interpolate(escaped, lookup, { file: 'f' }, report)).toBe(text);
    interpolate(text, lookup, { file: 'f' }, report);
    report.check();
  }));

test('the reader of env files', () =>
  fuzz(textOf(`${VARIABLES} A= \nB= export = : " ' \\ \\0 \\0377 # \r`, 12), 2000, (text) => {
    const report = new Report();
    parseDotenv({ file: 'f', text, raw: text.length % 5 === 0 }, new Map(), lookup, report);
    report.check();
  }));

const SOUND = `name: shop
x-base: &base { image: "x:\${TAG:-1}", restart: on-failure:3 }
services:
  a:
    <<: *base
    command: sh -c 'echo $$HOME'
    environment: [A=1, B]
    ports: ["127.0.0.1:80-81:80-81/udp", { target: 5 }]
    volumes: [data:/data:ro, ./src:/src]
    networks: { lan: { aliases: [c], ipv4_address: 10.0.0.2 } }
    healthcheck: { test: [CMD, x], interval: 1m3s }
    secrets: [key]
    depends_on: { b: { condition: service_started } }
  b:
    build: { context: ., additional_contexts: [c=../c], secrets: [key] }
    deploy: { replicas: 2 }
    post_start:
      - command: |
          x
  c: { extends: b, network_mode: "service:a", volumes_from: ["a:ro"] }
volumes: { data: }
networks: { lan: { ipam: { config: [{ subnet: 10.0.0.0/24 }] } } }
secrets: { key: { file: key } }
`;

test('the loader, on a sound file with a few of its words changed', () => {
  const folder = folderWith({ key: '' });
  const words = SOUND.split(/(?<=[\s[{,])|(?=[\s\]},:])/);
  const signs = `[ ] { } [] {} , : - ? | > " ' # &base *base <<: !reset !override !!binary %YAML \n---\n
    ~ 0 -1 1e99 a b __proto__ constructor include extends compose.yaml \${ $A`;
  const edits = fc.array(fc.tuple(fc.nat(words.length - 1), textOf(signs, 2)), { maxLength: 3 });
  const texts = edits.map((all) => Object.assign([...words], Object.fromEntries(all)).join(''));
  return fuzz(texts, 200, (text) => {
    writeFileSync(join(folder, 'compose.yaml'), text);
    return fromCompose(folder, { logger: { warn() {} } });
  });
});
