import { resolve } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { unpackNode } from '../../scripts/lib/node-runtime.mjs';
import {
  bootGuest,
  changedThreads,
  disableThrottling,
  type Guest,
  kernelThreads,
  pollUntil,
  selectedFeeds,
  selectedKernels,
  startDaemon,
} from '../harness';
import { hostShell } from '../harness/host';
import { metric } from '../harness/metrics';
import { expectQuietV8, TRACE_V8 } from '../harness/v8-trace';
import { installWorkloads, LOAD, parseJsonLines } from '../harness/workloads';
import { publishToGit, useScratchDir } from '../packaging/artifacts';
import { boostAndRestore, startTerminalTask, waitForThreadAt } from '../packaging/boosting';

const MAJORS = [20, 22, 24, 26];
const CLONED = [20, 26];

const ECHO_BESIDE_HOG = `
  ${LOAD} hog --priority 30 --busy-us 90000 --seconds 30 --nops > /dev/null & hog=$!
  ${LOAD} churn --priority 40 --seconds 30 > /dev/null & churn=$!
  ${LOAD} pty --priority 60 --seconds 3 | grep '"result"'; kill $hog $churn`;
const COMMANDS = ['status', 'top -n 1', 'explain 2', 'doctor', 'check-config', 'reload'];

const scratch = useScratchDir();
const binOf = (major: number): string => `${scratch.path}/${major}/bin`;
const cloneOf = (major: number): string => `${scratch.path}/${major}/clone`;
let guest: Guest;

beforeAll(async () => {
  for (const major of MAJORS) unpackNode(major, 'x64', `${scratch.path}/${major}`);
  const url = (await publishToGit(scratch.path)).replace('git+', '');
  // The guest has no network, so only the packages come from here. It does the build itself.
  for (const major of CLONED) {
    const script = 'git clone -q "$1" "$2"; cd "$2"; PATH=$3:$PATH npm run setup; rm dist/*.js';
    await hostShell(script, url, cloneOf(major), binOf(major));
  }
  guest = await bootGuest({ kernel: selectedKernels().at(-1), memoryMb: 1024, icount: true });
  await installWorkloads(guest);
  await guest.writeFile('/tmp/trace-v8.js', TRACE_V8);
});
afterAll(() => guest?.stop());

describe.each(MAJORS)('Node %i', (major) => {
  test.each(selectedFeeds())('boosts and restores with %s', async (feed) => {
    const installation = { path: `${binOf(major)}:${resolve('bin')}`, load: LOAD, feed };
    const program = `${binOf(major)}/node`;
    expect(await boostAndRestore(guest, installation)).toEqual({ feed, program });
  });

  test('neither collects nor compiles once it is ready, and runs every command', async () => {
    const before = await kernelThreads(guest);
    const prefix = `env PATH=${binOf(major)}:$PATH`;
    await disableThrottling(guest);
    const daemon = await startDaemon(guest, {
      prefix: `${prefix} KPRIO_NODE_OPTIONS=--require=/tmp/trace-v8.js`,
    });
    onTestFinished(async () => void (await daemon.job.stop('SIGTERM')));
    expect(await metric(guest, 'kprio_problem{kind="node"}')).toBe(0);
    const [pty] = parseJsonLines<Record<string, number>>(await guest.run(ECHO_BESIDE_HOG));
    // Without boosts, a tenth would finish.
    expect(pty.finished).toBeGreaterThan(0.95 * pty.released);

    for (const command of COMMANDS)
      expect(await guest.exec(`${prefix} kprio ${command}`), command).toMatchObject({
        code: 0,
        stderr: '',
      });
    expectQuietV8((await daemon.job.output()).stdout);
    expect(await daemon.stop()).toMatchObject({ code: 0, stderr: '' });
    expect(await guest.exec(`${prefix} kprio restore`)).toMatchObject({ code: 0, stderr: '' });
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
  });
});

test.each(CLONED)('npm start in a fresh clone boosts on Node %i', async (major) => {
  const before = await kernelThreads(guest);
  const npm = await guest.spawn(`cd ${cloneOf(major)}; PATH=${binOf(major)}:$PATH exec npm start`);
  onTestFinished(async () => void (await npm.stop('SIGTERM')));
  const readyLine = async () => /^.*"msg":"ready".*$/m.exec((await npm.output()).stdout)?.[0];
  const { pid } = JSON.parse(await pollUntil('the daemon', readyLine, { intervalMs: 1000 }));
  expect(await guest.run(`readlink /proc/${pid}/exe`)).toBe(`${binOf(major)}/node\n`);

  const task = await startTerminalTask(guest, LOAD);
  onTestFinished(async () => void (await task.stop()));
  await waitForThreadAt(guest, /^kworker/);
  await guest.run(`kill -TERM ${npm.pid}`);
  expect((await npm.wait()).code).toBe(0);
  expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
});
