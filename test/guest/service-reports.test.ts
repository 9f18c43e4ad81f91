/** The CLI and Prometheus against a real daemon. None of this depends on the kernel's version. */
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  bootGuest,
  changedThreads,
  type Daemon,
  type Guest,
  kernelThreads,
  pollUntil,
  quote,
  selectedFeeds,
  selectedKernels,
  startDaemon,
} from '../harness';
import { installWorkloads, LOAD, startLoad } from '../harness/workloads';
import { NO_PERIODIC_WRITEBACK } from './fixtures';
import { metric } from '../harness/metrics';
import { startSleeper, untilPriority } from './service-support';

const METRICS_PORT = 11947;
const PROMETHEUS_PORT = 9090;
const feed = selectedFeeds()[0];

let guest: Guest;
let daemon: Daemon;

const report = async (command: string) => JSON.parse(await guest.run(`kprio ${command} --json`));

/** With bash alone. Gives the body, or '' when nothing listens. */
async function httpGet(port: number, path: string): Promise<string> {
  const { stdout } = await guest.exec(`
    exec 3<> /dev/tcp/127.0.0.1/${port} || exit
    printf 'GET %s HTTP/1.0\\r\\n\\r\\n' ${quote(path)} >&3; exec cat <&3`);
  return stdout.slice(stdout.indexOf('\r\n\r\n') + 4);
}

beforeAll(async () => {
  guest = await bootGuest({ kernel: selectedKernels().at(-1), memoryMb: 768 });
  await installWorkloads(guest);
  await guest.run(NO_PERIODIC_WRITEBACK);
});
afterAll(() => guest?.stop());

describe('with --dry-run', () => {
  test('explain names the worker that holds a task up, and no priority changes', async () => {
    const before = await kernelThreads(guest);
    const dryRun = await startDaemon(guest, { feed, flags: ['--dry-run'] });
    const pty = await startLoad(guest, 'pty --priority 60 --period-us 20000');
    await guest.run(`${LOAD} hog --priority 30 --busy-us 90000 --seconds 1`);
    const [task] = (await report(`explain ${pty.pid}`)).tasks;
    const changed = changedThreads(before, await kernelThreads(guest));
    await pty.stop();
    await dryRun.stop();

    expect(task.verdict).toBe('held-up');
    const [worst] = task.dependencies;
    expect(worst.via).toEqual({ kind: 'work', function: 'flush_to_ldisc', address: null });
    expect(worst.threads[0].name).toMatch(/^kworker\/u/);
    expect(worst.longestWaitUs).toBeGreaterThan(20_000);
    expect(changed).toEqual([]);
  });

  test('status exits with 3 once the daemon has gone', async () => {
    await pollUntil(
      'the sockets to go',
      async () => !(await guest.run('ls /run/kprio')).includes('.sock'),
    );
    const { code, stdout } = await guest.exec('kprio status --json');
    expect([code, JSON.parse(stdout).state]).toEqual([3, 'stopped']);
  });
});

describe('with a running daemon', () => {
  beforeAll(async () => {
    daemon = await startDaemon(guest, { feed, policy: 'weighted' });
  });

  test('status and explain show what the kernel has, and only root sees inode numbers', async () => {
    const writer = await startLoad(guest, 'dirty --priority 60 --path /mnt --count 3');
    const worker = await untilPriority(guest, /^kworker\/u/, 48);
    const { thread } = await report(`explain ${worker.pid}`);
    // The bundle is copied, since others may have no way into the checkout.
    const asNobody = `
      mkdir -p /tmp/public/node_modules; cp dist/kprio.js /tmp/public
      cp -rL node_modules/{commander,smol-toml} /tmp/public/node_modules
      chmod -R a+rX /tmp/public; cd /tmp/public
      node -e "process.setuid(65534); require('./kprio.js')" status --json`;
    const publicView = JSON.parse(await guest.run(asNobody));
    const inodes = (await guest.run('find /mnt -type f -printf "%i\\n"')).trim().split('\n');
    await writer.stop();

    expect(thread).toMatchObject({ default: { policy: 'other' }, current: { priority: 48 } });
    const flush = thread.sets.find((set: { class: string }) => set.class === 'flush');
    expect(flush).toMatchObject({ size: 3, mean: 60, weight: 0.8, result: 48 });
    expect(flush.tasks).toMatchObject([{ tid: writer.pid, entries: 3, relation: 'dirty' }]);
    expect(flush.tasks[0].via.inodes).toEqual(
      expect.arrayContaining(inodes.map((inode) => ({ device: 'vda', inode: Number(inode) }))),
    );
    expect(JSON.stringify(publicView).match(/"inode":\w+/g)).toSatisfy((fields: string[]) =>
      fields.every((field) => field === '"inode":null'),
    );
  });

  test('escapes in a name do not reach the terminal, and an idle task blames nobody', async () => {
    const sleeper = await startSleeper(guest, 'a\x1b[2J\n)\x07', 70);
    const explained = await pollUntil('the task to be followed', async () => {
      const text = await guest.run(`kprio explain ${sleeper.pid}`);
      return text.includes('No kernel thread is at fault') && text;
    });
    const status = await guest.run('kprio status');
    await sleeper.stop();
    expect(explained).toContain('cannot shorten');
    for (const text of [explained, status]) {
      expect(text).toContain('a\\x1b[2J\\x0a)\\x07');
      expect(text).toMatch(/^([ -~]{0,80}\n)+$/);
    }
  });

  test('doctor finds the kernel fit, and the daemon running', async () => {
    const { canRun, findings } = await report('doctor');
    expect(canRun).toBe(true);
    for (const check of ['preempt_rt', 'btf', 'privileges', 'feed', 'headroom', 'daemon']) {
      expect(findings).toContainEqual(expect.objectContaining({ check, level: 'ok' }));
    }
  });

  test('a frozen loop gives an error instead of a hang', async () => {
    const { code, stderr } = await guest.exec(`
      kill -STOP ${daemon.pid}; kprio status; code=$?; kill -CONT ${daemon.pid}; exit $code`);
    expect([code, stderr]).toEqual([1, expect.stringContaining('does not answer')]);
    await pollUntil('an answer', () =>
      metric(guest, 'kprio_start_time_seconds').catch(() => false),
    );
  });

  test('Prometheus scrapes it, and every dashboard query returns data', async () => {
    await guest.writeFile(
      '/tmp/prometheus.yml',
      `scrape_configs:
        - { job_name: kprio, scrape_interval: 2s, static_configs: [{ targets: ['127.0.0.1:${METRICS_PORT}'] }] }`,
    );
    await guest.spawn(`exec prometheus --config.file=/tmp/prometheus.yml \\
      --storage.tsdb.path=/tmp/tsdb --web.listen-address=127.0.0.1:${PROMETHEUS_PORT}`);
    // Slower than a boost lingers, so that each echo is a new reaction for the histogram.
    await startLoad(guest, 'pty --priority 60 --period-us 400000');

    const valuesOf = async (expr: string): Promise<number[]> => {
      const query = expr.replace(/\$(job|instance)/g, '.+').replaceAll('$__rate_interval', '1m');
      const body = await httpGet(
        PROMETHEUS_PORT,
        `/api/v1/query?query=${encodeURIComponent(query)}`,
      );
      const series: { value: string[] }[] = body.startsWith('{')
        ? JSON.parse(body).data.result
        : [];
      return series.map(({ value }) => Number(value[1]));
    };
    const reacted = async () => (await valuesOf('rate(kprio_reaction_seconds_count[1m])'))[0] > 0;
    await pollUntil('two scrapes', reacted, { timeoutMs: 200_000, intervalMs: 1000 });

    const { panels } = JSON.parse(readFileSync('monitoring/dashboard.json', 'utf8'));
    const queries = panels.flatMap(({ targets }: { targets: { expr: string }[] }) => targets);
    expect(queries.length).toBeGreaterThan(20);
    for (const { expr } of queries) {
      const values = await valuesOf(expr);
      expect(values.length > 0 && values.every(Number.isFinite), expr).toBe(true);
    }
    expect(await valuesOf('kprio_realtime_tasks')).toEqual([1]);
  });
});
