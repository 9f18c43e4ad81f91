/** The CLI and Prometheus against a real daemon. None of this depends on the kernel's version. */
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import {
  bootGuest,
  type Daemon,
  disableThrottling,
  type Guest,
  type Job,
  pollUntil,
  quote,
  selectedFeeds,
  selectedKernels,
  startDaemon,
} from '../harness';
import { installWorkloads, LOAD, parseJsonLines, startLoad } from '../harness/workloads';
import { NO_PERIODIC_WRITEBACK } from './fixtures';
import { metric } from '../harness/metrics';
import { startSleeper, untilPriority } from './service-support';

const METRICS_PORT = 11947;
const PROMETHEUS_PORT = 9090;
const PATIENCE = { timeoutMs: 120_000, intervalMs: 500 };
/** Another user's, and private. The daemon runs from it, as after `sudo npm start`. */
const HOME = '/tmp/home';
/** A long path makes long log lines, so that few reloads overflow the log's queue. */
const CONFIG = `${HOME}/${`${'d'.repeat(250)}/`.repeat(12)}kprio.toml`;
/** The name that the kernel gives a loop device's file once that is deleted. */
const LOOPING_LINK = '/dev/backing (deleted)';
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
  guest = await bootGuest({ kernel: selectedKernels().at(-1), memoryMb: 768, icount: true });
  await installWorkloads(guest);
  await guest.run(NO_PERIODIC_WRITEBACK);
});
afterAll(() => guest?.stop());

test('a start that waits for its service process obeys SIGTERM', async () => {
  const start = await guest.spawn(`exec kprio run --feed ${feed}`);
  const children = `$(< /proc/${start.pid}/task/${start.pid}/children)`;
  await guest.run(`
    # Not before its exec, for which the reactor waits.
    until service=${children}; [[ $(tr -d '\\0' < /proc/\${service%% *}/cmdline) == *service* ]]; do
      nap 0.02
    done
    kill -STOP \${service%% *}
    until [[ $(< /proc/${start.pid}/wchan) == *poll* ]]; do nap 0.2; done
    kill -TERM ${start.pid}`);
  const isGone = async () => (await guest.exec(`kill -0 ${start.pid}`)).code !== 0;
  await pollUntil('the exit', isGone, { timeoutMs: 30_000 }).finally(() =>
    guest.exec(`kill -KILL -- -${start.pid}`),
  );
  expect((await start.wait()).code).toBe(0);
});

test('a start whose service process dies says how', async () => {
  const die = "if (process.argv[1].endsWith('service.js')) process.kill(process.pid, 'SIGKILL');";
  await guest.writeFile('/tmp/die.js', die);
  expect(
    await guest.exec(`KPRIO_NODE_OPTIONS=--require=/tmp/die.js kprio run --feed ${feed}`),
  ).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('the service process was killed by SIGKILL while starting'),
  });
});

describe('with a running daemon', () => {
  let portHolder: Job;

  beforeAll(async () => {
    portHolder = await guest.spawn(`exec perl -MIO::Socket::INET -e '
      $held = IO::Socket::INET->new(LocalAddr => "127.0.0.1:${METRICS_PORT}", Listen => 1, ReuseAddr => 1); sleep'`);
    await guest.writeFile(CONFIG, 'policy = "weighted"');
    await guest.writeFile(
      '/tmp/through-pipe',
      'mkfifo /tmp/log; (cat /tmp/log & echo $! > /tmp/log-reader); exec "$@" > /tmp/log',
    );
    await guest.run(`
      mkdir ${HOME}/kprio; mount --bind . ${HOME}/kprio; chown 1000:1000 ${HOME}; chmod 700 ${HOME}
      modprobe loop; truncate -s 1M /dev/backing; losetup /dev/loop0 /dev/backing; rm /dev/backing
      ln -s '${LOOPING_LINK}' '${LOOPING_LINK}'`);
    const prefix = `env PATH=${HOME}/kprio/bin:$PATH NODE_OPTIONS=--inspect bash /tmp/through-pipe`;
    daemon = await startDaemon(guest, { feed, flags: ['--config', CONFIG], prefix });
  });

  test('boosts with its port taken and a file unreadable, says so, and gets over both', async () => {
    const reader = await startLoad(
      guest,
      'direct-read --path /dev/vda --priority 70 --period-us 40000',
    );
    await untilPriority(guest, /^irq\/.*virtio/, 70);
    await reader.stop();
    expect((await report('status')).daemon.problems).toMatchObject([
      { kind: 'metrics', summary: expect.stringContaining('the port is in use') },
      { kind: 'files', summary: `cannot read ${LOOPING_LINK} (ELOOP)` },
    ]);
    await portHolder.stop();
    await guest.run(`rm '${LOOPING_LINK}'`);
    await expect
      .poll(() => metric(guest, 'kprio_problem').catch(String), { interval: 1000 })
      .toBe(0);
    expect((await daemon.job.output()).stderr).toBe('');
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
      return /No delay of this task|^Delayed /m.test(text) && text;
    });
    const status = await guest.run('kprio status');
    await sleeper.stop();
    expect(explained).not.toMatch(/held up|starved/);
    for (const text of [explained, status]) {
      expect(text).toContain('a\\x1b[2J\\x0a)\\x07');
      expect(text).toMatch(/^([ -~]{0,80}\n)+$/);
    }
  });

  test('a miss is told by incidents, explain and status after its task has exited', async () => {
    const name = 'a-loop-with-a-long-name';
    await guest.run(`
      ${LOAD} hog --nops --name higher --priority 80 --busy-us 30000 --period-us 100000 --seconds 1 > /dev/null &
      ${LOAD} cyclic --name ${name} --priority 60 --period-us 5000 --seconds 1 > /dev/null; wait`);
    const [listed, explained, status] = (
      await guest.run(`
        kprio incidents --since -1h --task ${name}; echo @; kprio explain ${name}; echo @; kprio status`)
    )
      .replace(/\s+/g, ' ')
      .split('@');
    for (const text of [listed, explained])
      expect(text).toMatch(
        /a-loop-with-a-l \(\d+\) at 60 waited [\d.]+ ms .* higher \(\d+\) at 80/,
      );
    expect(explained).toContain('It has exited.');
    expect(status).toMatch(/DELAYED TASK.* a-loop-with-a-l .* behind higher/);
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
    const prometheus = await guest.spawn(`exec prometheus --config.file=/tmp/prometheus.yml \\
      --storage.tsdb.path=/tmp/tsdb --web.listen-address=127.0.0.1:${PROMETHEUS_PORT}`);
    // Slower than a boost lingers, so that each echo is a new reaction for the histogram.
    const pty = await startLoad(guest, 'pty --priority 60 --period-us 400000');
    onTestFinished(async () => void (await Promise.all([prometheus.stop(), pty.stop()])));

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

  test('pty answers within 10 ms under non-stop scraping, stalled clients and a full log pipe', async () => {
    await disableThrottling(guest);
    await guest.writeFile(CONFIG, '');
    await guest.run(`
      kill -STOP $(< /tmp/log-reader)
      dd if=/dev/zero of=/tmp/log bs=4096 count=1024 oflag=nonblock 2> /dev/null || true`);
    const overflows = async () => {
      await guest.run(`for i in {1..10}; do kill -HUP ${daemon.pid}; sleep 0.05; done`);
      return metric(guest, 'kprio_errors_total{kind="log_dropped"}');
    };
    await pollUntil('log lines to be dropped', overflows, PATIENCE);
    expect(await metric(guest, 'kprio_policy_info{policy="adaptive"}')).toBe(1);

    const clients = await guest.spawn('exec node test/guest/service-clients.mjs');
    const scrapes = async () => (await clients.output()).stdout.split('\n').length - 1;
    await pollUntil('the first scrape', scrapes, PATIENCE);
    const [before, pty, after] = parseJsonLines<Record<string, number>>(
      await guest.run(`
        count() { echo "{\\"scrapes\\":$(wc -l < ${clients.stdoutPath})}"; }
        ${LOAD} hog --priority 30 --busy-us 90000 --seconds 30 --nops > /dev/null &
        count; ${LOAD} pty --priority 60 --seconds 3 | grep '"result"'; count; kill $!`),
    );
    await clients.stop();

    // Without boosts, a response takes as long as the hog's burst: 90 ms.
    expect(pty.maxUs).toBeLessThan(10_000);
    expect(pty.finished).toBeGreaterThan(1000);
    expect(after.scrapes).toBeGreaterThan(before.scrapes);
    expect(await metric(guest, 'kprio_clients_cut_off_total')).toBeGreaterThan(200);
    expect(await metric(guest, 'kprio_problem{kind="log"}')).toBe(1);

    expect((await daemon.stop('SIGTERM')).code).toBe(0);
    await pollUntil('the service to end, though its log is stuck', async () => {
      return (await guest.exec('pgrep -r R,S,D -x kprio-service')).code === 1;
    });
  });
});
