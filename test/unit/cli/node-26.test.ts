/** The newest Node, and what keeps a later one from failing in the same ways. */
import { spawn, spawnSync } from 'node:child_process';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { unpackNode } from '../../../scripts/lib/node-runtime.mjs';
import { describeServiceEnd } from '../../../src/startup/service-end';
import { FakeRoot } from '../kernel/fake-root';
import { startDaemon } from '../promises/daemon';
import { busyMachine, TASK } from '../service/busy-machine';
import { freePort } from '../service/fake-reactor';

test('a flag that V8 lacks is skipped in silence, and the next one is set', () => {
  const contents = `
    import { setV8Flags } from './src/v8-flags';
    setV8Flags('--no-such-flag', '--allow-natives-syntax');
    console.error(new Function('return %IsSmi(1)')());`;
  const [{ text }] = buildSync({
    stdin: { contents, resolveDir: '.' },
    ...{ bundle: true, packages: 'external', platform: 'node', write: false },
  }).outputFiles;
  expect(spawnSync(process.execPath, { input: text, encoding: 'utf8' })).toMatchObject({
    stdout: '',
    stderr: 'true\n',
  });
});

test('on Node 26 the service and the commands work, and there is no problem with Node', async () => {
  const dir = new FakeRoot().path;
  const version = unpackNode('26', 'x64', dir);
  const { execPath } = process;
  process.execPath = `${dir}/bin/node`;
  onTestFinished(() => void (process.execPath = execPath));
  const metrics = `127.0.0.1:${await freePort()}`;
  const daemon = await startDaemon(metrics);

  const page = await (await fetch(`http://${metrics}/metrics`)).text();
  expect(page).toContain(`node="${version}"`);
  for (const command of ['status', 'top -n 1', `explain ${TASK.heldUp}`, 'reload']) {
    daemon.tables.show(busyMachine());
    expect(await daemon.kprio(...command.split(' ')), command).toMatchObject({
      code: 0,
      stderr: '',
    });
  }
  const check = ['--print', "require('./dist/reactor.js').checkNode()"];
  expect(spawnSync(process.execPath, check, { encoding: 'utf8' })).toMatchObject({
    stdout: 'null\n',
    stderr: '',
  });
}, 120_000);

test.each([
  ['kill -ABRT $$', 'was killed by SIGABRT'],
  ['kill -40 $$', 'was killed by signal 40'],
  ['sleep 0.05; exit 7', 'exited with code 7'],
])('a service that ends by "%s" %s', (script, words) => {
  const child = spawn('sh', ['-c', `ulimit -c 0; ${script}`], { stdio: 'ignore' });
  // Node will never see its exit.
  child.unref();
  expect(describeServiceEnd(child.pid)).toBe(words);
});
