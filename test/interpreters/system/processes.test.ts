import { spawn } from 'node:child_process';
import { readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { execOnHost, spawnGroup } from '../../../src/interpreters/system/processes/programs.js';
import { processTable, psTable } from '../../../src/interpreters/system/processes/table.js';
import { endTree, follow } from '../../../src/interpreters/system/processes/tree.js';
import { noGuard } from '../../../src/interpreters/system/processes/guard.js';
import { fixture, isRunning, scratch, until } from '../crash-cleanup/children.js';

const guard = noGuard;

async function start(command: string[], options = {}) {
  let output = '';
  const onText = (text: string) => (output += text);
  const group = await spawnGroup({
    command,
    env: {},
    workingDir: undefined,
    guard,
    onText,
    ...options,
  });
  const said = (text: string) => until(() => expect(output).toContain(text));
  return { ...group, said, output: () => output };
}

async function startFamily() {
  const file = join(scratch(), 'pids');
  const group = await start(['sh', fixture('family.sh'), file]);
  await group.said('complete');
  const pids = readFileSync(file, 'utf8').trim().split('\n').map(Number);
  expect(pids.filter(isRunning)).toHaveLength(5);
  return { ...group, pids };
}

describe.concurrent('spawnGroup', () => {
  test('gives all output before the exit, decoded across chunks', async () => {
    const group = await start(
      [
        'sh',
        '-c',
        String.raw`printf '\303'; sleep 0.1; printf '\251'; sleep 0.1; echo " $A" >&2; exit 3`,
      ],
      { env: { A: '$(b)' } },
    );
    expect(await group.exited).toEqual({ exitCode: 3, signal: undefined });
    expect(group.output()).toContain('é');
    expect(group.output()).toContain(' $(b)\n');
  });

  test('stop asks first, even a paused program, and is safe twice', async () => {
    const group = await start([
      'sh',
      '-c',
      'trap "echo bye; exit 0" TERM; echo hi; while :; do sleep 1; done',
    ]);
    await group.said('hi');
    group.pause();
    await Promise.all([group.stop(60_000), group.stop(60_000)]);
    await group.stop(0);
    expect(await group.exited).toEqual({ exitCode: 0, signal: undefined });
    expect(group.output()).toContain('bye');
  });

  test('stop kills a program that will not listen', async () => {
    const group = await start(['sh', '-c', 'trap "" TERM; echo hi; sleep 300']);
    await group.said('hi');
    await group.stop(50);
    expect(await group.exited).toEqual({ exitCode: 137, signal: 'SIGKILL' });
  });

  test('stop ends every descendant, and none of another program', async () => {
    const [first, second] = await Promise.all([startFamily(), startFamily()]);
    await first.stop(100);
    expect(first.pids.filter(isRunning)).toEqual([]);
    expect(second.pids.filter(isRunning)).toHaveLength(5);
    await second.stop(0);
  });

  test('children end when their leader does', async () => {
    const group = await start(['sh', '-c', 'sleep 300 & echo $!']);
    expect((await group.exited).exitCode).toBe(0);
    expect(group.output()).toMatch(/^\d+\n$/);
    await until(() => expect(isRunning(Number(group.output()))).toBe(false));
  });

  test('pause and resume reach every descendant', async () => {
    const group = await startFamily();
    const stopped = async () => {
      const { stdout } = await execOnHost(['ps', '-o', 'stat=', '-p', group.pids.join(',')], {
        guard,
      });
      return stdout.match(/T/g)?.length ?? 0;
    };
    group.pause();
    await until(async () => expect(await stopped()).toBe(5));
    group.resume();
    await until(async () => expect(await stopped()).toBe(0));
    await group.stop(0);
  });

  const plainFile = join(scratch(), 'plain');
  writeFileSync(plainFile, '');
  test.each([
    [['no-such-program'], {}, /Cannot run "no-such-program": there is no such program.*\n.*PATH/],
    [['node server.js'], {}, /each argument on its own/],
    [[plainFile], {}, /may not be executed/],
    [['sh'], { workingDir: '/no/such' }, /working directory, \/no\/such, is not a folder/],
    [['sh'], { workingDir: plainFile }, /is not a folder/],
    [['sh'], { env: { KEY: 'secret\0' } }, /^(?![^]*secret).*NUL/],
    [[], {}, /name is empty/],
  ])(
    'explains why %j with %j cannot run, and leaves no duty',
    async (command, options, message) => {
      let duties = 0;
      const counting = { ...guard, process: () => (duties++, () => duties--) };
      await expect(start(command, { ...options, guard: counting })).rejects.toMatchObject({
        code: 'INVALID_SPEC',
        message: expect.stringMatching(message),
      });
      expect(duties).toBe(0);
    },
  );
});

describe.concurrent('execOnHost', () => {
  test('takes input, env and a folder, and keeps the outputs apart', async () => {
    const workingDir = realpathSync(scratch());
    const script = 'cat; pwd; echo "$N ${HOME-unset}" >&2; exit 4';
    const options = { input: 'in\n', env: { N: 1, HOME: undefined }, workingDir, guard };
    expect(await execOnHost(['sh', '-c', script], options)).toEqual({
      exitCode: 4,
      stdout: `in\n${workingDir}\n`,
      stderr: '1 unset\n',
    });
  });

  test('does not wait for input that is not given, or fail on input that is not read', async () => {
    expect((await execOnHost(['cat'], { guard })).exitCode).toBe(0);
    expect((await execOnHost(['true'], { guard, input: new Uint8Array(2 ** 22) })).exitCode).toBe(
      0,
    );
  });

  test('an abort ends the command', async () => {
    const file = join(scratch(), 'pid');
    const controller = new AbortController();
    const command = ['sh', '-c', 'echo $$ > "$0"; exec sleep 300', file];
    const result = execOnHost(command, { guard, signal: controller.signal });
    await until(() => expect(readFileSync(file, 'utf8')).toMatch(/\n/));
    controller.abort('enough');
    await expect(result).rejects.toBe('enough');
    expect(isRunning(Number(readFileSync(file, 'utf8')))).toBe(false);
  });

  test('endless output is an error, not a crash', async () => {
    await expect(execOnHost(['yes'], { guard })).rejects.toThrow(/more than 128 MB/);
  });

  test('refuses another user', async () => {
    await expect(execOnHost(['id'], { guard, user: 'nobody' })).rejects.toThrow(/another user/);
  });
});

describe('a tree', () => {
  test('whose pid has gone to another process is left alone', async () => {
    const { pid } = spawn('sleep', ['300'], { detached: true });
    const { start } = processTable().one(pid!)!;
    expect(await endTree({ marker: 'NONE', pid, start: start - 1 }, 0)).toBe(true);
    expect(isRunning(pid!)).toBe(true);
    expect(await endTree({ marker: 'NONE', pid, start }, 0)).toBe(true);
    expect(isRunning(pid!)).toBe(false);
  });

  test('can be followed through ps, as on macOS', async () => {
    const { pid } = spawn('sh', ['-c', 'sleep 300 & wait'], { detached: true });
    const leader = psTable.one(pid!)!;
    expect(leader).toMatchObject({ pid, parent: process.pid, group: pid, zombie: false });
    const tree = { marker: 'NONE', pid, start: leader.start };
    expect(follow(tree, psTable)()).toEqual([-pid!]);
    expect(await endTree(tree, 1000, follow(tree, psTable))).toBe(true);
    expect(isRunning(pid!)).toBe(false);
  });
});
