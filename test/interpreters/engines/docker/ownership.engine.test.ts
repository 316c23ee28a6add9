// We list and remove only what is ours, and all of that.
import Docker from 'dockerode';
import { expect, onTestFinished, test } from 'vitest';
import { BUSYBOX, buildOn, unique, useEngine } from './support.js';

const it = useEngine();
const docker = new Docker();
const ids = async (type) => (await it.engine.list(type, it.labels)).map(({ id }) => id);
const build = (more = '') =>
  buildOn(it.engine, { inline: `FROM ${BUSYBOX}\nENV A=${unique()}\n${more}` }, it.labels);

test("a user's commit of our container is not ours, and neither is their container of it", async () => {
  const labels = { ...it.labels, 'servicebox.run': unique(), 'servicebox.alias': 'a' };
  const original = await it.create({ labels: { ...labels, 'servicebox.reuse': '1' } });
  const repo = `localhost/${unique()}`;
  await docker.getContainer(original).commit({ repo });
  const theirs = await docker.createContainer({ Image: repo });
  const ours = await it.create({ image: repo, labels: { ...labels, 'servicebox.run': unique() } });
  onTestFinished(async () => {
    for (const id of [theirs.id, ours]) await it.engine.remove('container', id);
    await docker.getImage(repo).remove();
  });
  expect((await ids('container')).sort()).toEqual([original, ours].sort());
  expect(await ids('image')).toEqual([]);
  const kept = await it.engine.list('container', { ...it.labels, 'servicebox.reuse': '' });
  expect(kept.map(({ id }) => id)).toEqual([original]);
});

test("an image is named by our tag, and keeps the user's when it is removed", async () => {
  const tag = await build();
  const repo = `localhost/a-${unique()}`;
  await docker.getImage(tag).tag({ repo });
  onTestFinished(() => docker.getImage(repo).remove());
  const listed = (await it.engine.list('image', it.labels)).find(({ name }) => name === tag);
  await it.engine.remove('image', listed!.id);
  expect(await it.engine.inspectImage(tag)).toBeUndefined();
  expect(await it.engine.inspectImage(repo)).toBeDefined();
  expect(await ids('image')).not.toContain(listed!.id);
});

test("an image's volume goes with its container", async () => {
  const id = await it.run({ image: await build('VOLUME /data') });
  const [{ Name }] = (await docker.getContainer(id).inspect()).Mounts;
  await docker.getVolume(Name!).inspect();
  await it.engine.remove('container', id);
  await expect(docker.getVolume(Name!).inspect()).rejects.toThrow(/no such volume/i);
});
