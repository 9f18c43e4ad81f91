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
import { installWorkloads, LOAD, parseJsonLines } from '../harness/workloads';
import { publishToGit, useScratchDir } from '../packaging/artifacts';
import { boostAndRestore, startTerminalTask, waitForThreadAt } from '../packaging/boosting';

const BOUNDED = [20, 22, 24];
/** It boosts, but its loop loses compiled code, and may then make garbage. */
const UNBOUNDED = 26;
const CLONED = [20, UNBOUNDED];

/** The loop makes too little garbage to be collected in a test, so this adds some. V8 prints each collection. */
const LITTER = `
  if (!process.argv[1].endsWith('service.js')) {
    require('v8').setFlagsFromString('--trace-gc --expose-gc');
    const collectAll = require('vm').runInNewContext('gc'), { max } = Math;
    let calls = 0;
    Math.max = (...numbers) => {
      globalThis.litter = new Array(256);
      if (++calls % 50000 === 0) collectAll();
      return max(...numbers);
    };
  }`;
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
  for (const major of [...BOUNDED, UNBOUNDED]) unpackNode(major, 'x64', `${scratch.path}/${major}`);
  const url = (await publishToGit(scratch.path)).replace('git+', '');
  // The guest has no network, so only the packages come from here. It does the build itself.
  for (const major of CLONED) {
    const script = 'git clone -q "$1" "$2"; cd "$2"; PATH=$3:$PATH npm run setup; rm dist/*.js';
    await hostShell(script, url, cloneOf(major), binOf(major));
  }
  guest = await bootGuest({ kernel: selectedKernels().at(-1), memoryMb: 1024, icount: true });
  await installWorkloads(guest);
});
afterAll(() => guest?.stop());

describe.each(BOUNDED)('Node %i', (major) => {
  test.each(selectedFeeds())('boosts and restores with %s', async (feed) => {
    const installation = { path: `${binOf(major)}:${resolve('bin')}`, load: LOAD, feed };
    const program = `${binOf(major)}/node`;
    expect(await boostAndRestore(guest, installation)).toEqual({ feed, program });
  });
});

describe(`Node ${UNBOUNDED}`, () => {
  test.each(selectedFeeds())('says that it has no bound, and boosts with %s', async (feed) => {
    const before = await kernelThreads(guest);
    const prefix = `env PATH=${binOf(UNBOUNDED)}:$PATH`;
    await disableThrottling(guest);
    await guest.writeFile('/tmp/litter.js', LITTER);
    const daemon = await startDaemon(guest, {
      feed,
      prefix: `${prefix} KPRIO_NODE_OPTIONS=--require=/tmp/litter.js`,
    });
    onTestFinished(async () => void (await daemon.job.stop('SIGTERM')));
    expect(await metric(guest, 'kprio_problem{kind="node"}')).toBe(1);

    const echoAndMeasure = async () => {
      const [pty] = parseJsonLines<Record<string, number>>(await guest.run(ECHO_BESIDE_HOG));
      // Without boosts, a tenth would finish. Each forced full collection costs some.
      expect(pty.finished).toBeGreaterThan(pty.released / 3);
      const { stdout } = await daemon.job.output();
      return {
        scavenges: stdout.split('Scavenge').length,
        fullCollections: stdout.split('Mark-Compact').length,
        anonKb: Number(await guest.run(`awk '/^RssAnon/ { print $2 }' /proc/${daemon.pid}/status`)),
      };
    };
    const first = await echoAndMeasure();
    await echoAndMeasure();
    const last = await echoAndMeasure();
    expect(last.scavenges - first.scavenges).toBeGreaterThan(50);
    expect(last.fullCollections).toBeGreaterThan(first.fullCollections);
    expect(last.anonKb - first.anonKb).toBeLessThan(1024);

    for (const command of COMMANDS)
      expect(await guest.exec(`${prefix} kprio ${command}`), command).toMatchObject({
        code: 0,
        stderr: '',
      });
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
