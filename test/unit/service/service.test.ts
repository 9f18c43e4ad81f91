import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import {
  closeSync,
  constants,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  statSync,
} from 'node:fs';
import { connect, type NetConnectOpts } from 'node:net';
import { constants as osConstants } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import type { Config } from '../../../generated/rows';
import { POLICIES } from '../../../src/protocol/names';
import { Command, Notice, ProcFile } from '../../../src/core/tables/message-terms';
import { MAX_CLIENTS } from '../../../src/service/listener';
import { busyMachine, INODE, TASK, WORK_ADDRESS } from './busy-machine';
import { eventually, FakeReactor, freePort, takenPort } from './fake-reactor';
import { FakeRoot } from '../kernel/fake-root';

/** Sends the text, and gives all that comes back before the service closes the connection. */
function exchange(address: NetConnectOpts, text: string): Promise<string> {
  let reply = '';
  const socket = connect(address).on('error', () => undefined);
  onTestFinished(() => void socket.destroy());
  socket.on('data', (chunk) => (reply += chunk)).write(text);
  return new Promise((resolve) => socket.on('close', () => resolve(reply)));
}

const socketOf = (reactor: FakeReactor, name = 'kprio') => ({
  path: `${reactor.dir.path}/${name}.sock`,
});
const scrape = (port: number) =>
  exchange({ host: '127.0.0.1', port }, 'GET /metrics HTTP/1.0\r\n\r\n');
const STATUS = '{"query":"status"}\n';
const history = (tid: number) => `{"query":"history","tid":${tid}}\n`;
const policyOf = (config: Config | null) => config && POLICIES[config.policy];

async function busyReactor(...args: Parameters<typeof FakeReactor.ready>): Promise<FakeReactor> {
  const reactor = await FakeReactor.ready(...args);
  reactor.tables.show(busyMachine());
  return reactor;
}

/** Commands arrive in order, so any that `job` has caused come before those of a refused reload. */
async function commandsCausedBy(reactor: FakeReactor, job: () => Promise<unknown>) {
  const earlier = reactor.received.length;
  await job();
  await reactor.reload('=');
  return reactor.received.slice(earlier, -1);
}

describe('its life', () => {
  test('a reload that would begin a dry run is refused, and says what to do', async () => {
    const reactor = await FakeReactor.ready();
    expect(await reactor.reload('dry_run = true\nceiling = 50')).toBeNull();
    expect(await reactor.kprio('reload')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('a reload cannot begin a dry run; restart kprio'),
    });
  });

  test('anyone can ask for the incidents, which costs the reactor nothing', async () => {
    const reactor = await FakeReactor.ready();
    await reactor.reload('incidents.threshold_us = 300');
    const commands = await commandsCausedBy(reactor, async () => {
      const { reply } = JSON.parse(await exchange(socketOf(reactor), '{"query":"incidents"}\n'));
      expect(reply).toMatchObject({ thresholdUs: 300, incidents: [], tallies: [] });
    });
    expect(commands).toEqual([]);
  });

  test('status tells starting, ready and stopped apart', async () => {
    const starting = new FakeReactor();
    await starting.start('off');
    expect((await starting.kprio('status')).code).toBe(4);
    const reactor = await FakeReactor.ready();
    expect((await reactor.kprio('status')).code).toBe(0);
    await reactor.end();
    expect(await reactor.kprio('status')).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(/^kprio: the daemon is not running.*\n$/),
    });
  });

  test('it ignores signals, and ends with the channel, its log written and its sockets gone', async () => {
    const reactor = await FakeReactor.ready();
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) reactor.service.kill(signal);
    reactor.write({ type: 'log', lines: [['warn', 'last', { name: '\x1b\x9b\n' }]] });
    await reactor.end();
    await eventually(() => reactor.log.includes('"name":"\\u001b\\u009b\\n","msg":"last"'));
    expect(reactor.service.exitCode).toBe(0);
    expect(readdirSync(reactor.dir.path)).toEqual(['kprio.toml']);
  });

  test('a log that nobody reads is dropped and counted, and holds up nothing', async () => {
    const port = await freePort();
    const reactor = await FakeReactor.ready(`127.0.0.1:${port}`);
    const flood = () => {
      reactor.write({ type: 'log', lines: Array(2000).fill(['info', 'x'.repeat(1000), {}]) });
    };
    reactor.stdout.pause();
    flood();
    await reactor.scan(Notice.ScanTasks);
    expect(await scrape(port)).toMatch(/kind="log_dropped"} 1\d{3}\n/);
    // The pipe takes several queues' worth before it is full.
    const problem = await eventually(() => (flood(), reactor.problem('log')));
    expect(problem.summary).toContain('does not keep up');
    reactor.stdout.resume();
    await eventually(() => reactor.log.includes('log lines were dropped'));
    reactor.stdout.pause();
    flood();
    await reactor.end();
  });
});

describe('trouble that must not stop the boosting', () => {
  test('a port in use at the start is logged, shown, and bound once it is free', async () => {
    const { port, server } = await takenPort();
    const summary = `cannot serve metrics on 127.0.0.1:${port}: the port is in use`;
    const reactor = await FakeReactor.ready(`127.0.0.1:${port}`);
    await eventually(() => reactor.log.includes(summary));
    expect(await reactor.problem('metrics')).toMatchObject({ summary });
    expect((await reactor.kprio('status')).stdout).toContain(`Problem: ${summary}`);
    expect(JSON.parse((await reactor.kprio('doctor', '--json')).stdout).findings).toContainEqual(
      expect.objectContaining({ check: 'daemon_metrics', level: 'warn' }),
    );
    server.close();
    await eventually(() => reactor.log.includes('the problem is over'));
    expect(await scrape(port)).toContain('kprio_problem{kind="metrics"} 0');
    expect(reactor.log.split(summary)).toHaveLength(2);
  });

  test('a port in use does not hold up the rest of a reload, and a later reload ends the tries', async () => {
    const [reactor, { port }] = [await FakeReactor.ready(), await takenPort()];
    const reloaded = await reactor.reload(`policy = "max"\nmetrics = "127.0.0.1:${port}"`);
    expect(policyOf(reloaded)).toBe('max');
    expect(await reactor.problem('metrics')).toBeDefined();
    await reactor.reload('metrics = "off"');
    expect(await reactor.problem('metrics')).toBeUndefined();
  });

  test('a control socket that cannot be made is made later', async () => {
    const reactor = new FakeReactor();
    mkdirSync(socketOf(reactor).path);
    await reactor.start('off');
    rmdirSync(socketOf(reactor).path);
    await eventually(() => reactor.log.includes('the problem is over'));
    expect(await exchange(socketOf(reactor), STATUS)).toContain('starting');
  });

  async function readyWithLog(fd: number): Promise<FakeReactor> {
    const reactor = new FakeReactor(fd);
    closeSync(fd);
    await reactor.start('off');
    reactor.notify(Notice.Ready);
    return reactor;
  }

  test('a log on a full disk is shown, and does not spoil the exit', async () => {
    const reactor = await readyWithLog(openSync('/dev/full', 'w'));
    expect((await reactor.problem('log'))?.summary).toBe('cannot write the log: ENOSPC');
    await reactor.end();
    expect(reactor.service.exitCode).toBe(0);
  });

  test('a log whose reader has gone is shown, and the next reader misses no line', async () => {
    const path = `${new FakeRoot().path}/log`;
    execFileSync('mkfifo', [path]);
    const openReader = () => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const [first, writer] = [openReader(), openSync(path, 'w')];
    closeSync(first);
    const reactor = await readyWithLog(writer);
    expect((await reactor.problem('log'))?.summary).toBe('cannot write the log: EPIPE');
    const second = openReader();
    await eventually(async () => !(await reactor.problem('log')));
    await reactor.end();
    expect(readFileSync(second, 'utf8')).toMatch(/"msg":"ready"[^]*"error":"EPIPE"/);
    closeSync(second);
  });

  test('a file that the reactor could not read is logged, and made up for by a scan', async () => {
    const reactor = await FakeReactor.ready();
    reactor.notify(Notice.Unreadable, [0, ProcFile.Meminfo, osConstants.errno.EMFILE]);
    await eventually(() => reactor.ofKind(Command.ScanDone)[1]);
    await eventually(() => /meminfo \(EMFILE\)[^]*the problem is over/.test(reactor.log));
  });

  test('a Node that does not hold the bound is logged, and shown everywhere', async () => {
    const [reactor, port] = [new FakeReactor(), await freePort()];
    const nodeFault = 'Node 99.0.0 makes the real-time loop allocate';
    await reactor.start(`127.0.0.1:${port}`);
    reactor.write({ type: 'started', lines: [], nodeFault, unreadable: [] });
    await reactor.becomeReady();
    expect(reactor.log).toContain(nodeFault);
    expect((await reactor.problem('node'))?.summary).toContain(nodeFault);
    expect(await scrape(port)).toContain('kprio_problem{kind="node"} 1');
    const { findings } = JSON.parse((await reactor.kprio('doctor', '--json')).stdout);
    expect(findings.filter(({ check }: { check: string }) => check.endsWith('node'))).toMatchObject(
      [{ check: 'daemon_node', level: 'warn', fix: expect.stringContaining('Node 20') }],
    );
  });
});

describe("the reactor's requests", () => {
  test('each filter file ends with its latest text, and one that is gone is counted', async () => {
    const port = await freePort();
    const dir = new FakeRoot({ '/filter': 'none' });
    const [gone, filter] = ['gone', 'filter'].map((name) => `${dir.path}/${name}`);
    const paths = { 'task/task_newtask': gone, 'writeback/writeback_dirty_folio': filter };
    const filters = {
      paths,
      texts: {},
      writebackRescuer: 0,
      textFields: [],
      switches: {},
      cpuLimit: 8192,
    };
    const reactor = await FakeReactor.ready(`127.0.0.1:${port}`, {}, { filters });
    for (let pid = 200; pid >= 100; pid--) {
      reactor.tables.mute(pid);
      reactor.notify(Notice.Filters);
      await setImmediate();
    }
    const latest = `(common_pid != ${process.pid} && common_pid != 100)`;
    await eventually(() => readFileSync(filter, 'utf8') === latest);
    expect(await scrape(port)).toContain('kind="feed"} 1\n');
    expect(readdirSync(dir.path)).toEqual(['filter']);
  });

  test('a scan without disks has no disks and no threads, even after one with them', async () => {
    const reactor = await FakeReactor.ready();
    await reactor.scan(Notice.ScanAll);
    const kinds = await reactor.scan(Notice.ScanTasks);
    expect(kinds.filter((kind) => kind !== Command.Task)).toEqual([Command.ScanDone]);
  });
});

describe('reload', () => {
  test('moves the metrics and sets the log level, but keeps the feed', async () => {
    const [reactor, port] = [await FakeReactor.ready(), await freePort()];
    const config = `metrics = "127.0.0.1:${port}"\nfeed = "tracefs"\npolicy = "max"\nlog_level = "warn"`;
    expect(policyOf(await reactor.reload(config))).toBe('max');
    const metrics = await scrape(port);
    expect(metrics).toContain('kprio_policy_info{policy="max"} 1');
    expect(metrics).toContain('kprio_feed_info{feed="ebpf"} 1');
    await eventually(() => reactor.log.includes('next restart'));
    expect(reactor.log).not.toContain('configuration reloaded');
  });

  test.each([
    ['policy = "most"', 'policy must be one of'],
    ['policy = "max"\ndaemon.cpus = [8191]', 'no CPU that is online'],
  ])('of %j fails, and leaves everything in force', async (config, reason) => {
    const port = await freePort();
    const reactor = await FakeReactor.ready(`127.0.0.1:${port}`);
    expect(await reactor.reload(config)).toBeNull();
    const metrics = await scrape(port);
    expect(metrics).toContain('kprio_config_last_reload_successful 0');
    expect(metrics).toContain('policy="adaptive"');
    expect(await reactor.kprio('reload')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(reason),
    });
  });

  test('by the command is for root alone', async () => {
    const reactor = await FakeReactor.ready();
    reactor.dir.write('/kprio.toml', 'policy = "max"\nmetrics = "off"');
    expect(await exchange(socketOf(reactor), '{"query":"reload"}\n')).toContain('only root');
    expect(await reactor.kprio('reload')).toEqual({ code: 0, stdout: '', stderr: '' });
    await eventually(() => reactor.ofKind(Command.UseConfig)[0]);
    expect(reactor.ofKind(Command.UseConfig)).toHaveLength(1);
    expect(policyOf(reactor.compiledConfig())).toBe('max');
  });
});

describe('clients', () => {
  test('only the root socket gives addresses and inode numbers', async () => {
    const reactor = await busyReactor();
    const [root, anyone] = [socketOf(reactor, 'kprio-root'), socketOf(reactor)];
    expect([root, anyone].map(({ path }) => statSync(path).mode & 0o777)).toEqual([0o600, 0o666]);
    const [secret, open] = [await exchange(root, STATUS), await exchange(anyone, STATUS)];
    expect(open).toContain('kworker/0:1');
    for (const text of [`"0x${WORK_ADDRESS}"`, `"inode":${INODE}`]) {
      expect(secret).toContain(text);
      expect(open).not.toContain(text);
    }
  });

  test('a bad request gets an error, and an oversized one is cut off', async () => {
    const port = await freePort();
    const reactor = await FakeReactor.ready(`127.0.0.1:${port}`);
    for (const line of ['{"query":"stop"}', '{"query":"history","tid":"1"}', 'null', '{']) {
      expect(await exchange(socketOf(reactor), `${line}\n`)).toContain('unknown request');
    }
    expect(await exchange(socketOf(reactor), 'x'.repeat(1000))).toBe('');
    const http = (text: string) => exchange({ host: '127.0.0.1', port }, `${text}\r\n\r\n`);
    expect(await http('POST /metrics HTTP/1.0')).toContain(' 405 ');
    expect(await http('GET / HTTP/1.0')).toContain(' 404 ');
    expect(await http(`GET /metrics HTTP/1.0\r\nX: ${'x'.repeat(9000)}`)).toContain(' 431 ');
    expect(reactor.received.at(-1)).toBe(reactor.ofKind(Command.ScanDone)[0]);
  });

  test('hundreds that stall cost no descriptors and keep nobody out', async () => {
    const reactor = await busyReactor();
    const descriptors = () => readdirSync(`/proc/${reactor.service.pid}/fd`).length;
    const atRest = descriptors();
    for (let count = 0; count < 300; count++) {
      const socket = connect(socketOf(reactor)).on('error', () => undefined);
      onTestFinished(() => void socket.destroy());
      await once(socket, 'connect');
    }
    expect(await exchange(socketOf(reactor), STATUS)).toContain('kswapd0');
    expect(descriptors()).toBeLessThanOrEqual(atRest + MAX_CLIENTS + 1);
  });

  test("other users' questions do not crowd out root's", async () => {
    const reactor = await busyReactor();
    const crowd = Array.from({ length: 60 }, (_, i) => exchange(socketOf(reactor), history(1 + i)));
    const own = Array.from({ length: 16 }, (_, i) =>
      exchange(socketOf(reactor, 'kprio-root'), history(100 + i)),
    );
    for (const reply of await Promise.all(own)) expect(reply).toContain('"dependencies"');
    await Promise.all(crowd);
  });

  test.each(POLICIES)('under %s, a report sends the reactor nothing', async (policy) => {
    const port = await freePort();
    const reactor = await busyReactor(`127.0.0.1:${port}`, { policy });
    const report = async () => {
      expect(await exchange(socketOf(reactor), STATUS)).toContain('kswapd0');
      expect(await exchange(socketOf(reactor), history(TASK.heldUp))).toContain('kworker/0:1');
      expect(await scrape(port)).toContain('kprio_realtime_tasks 2\n');
    };
    expect(await commandsCausedBy(reactor, report)).toEqual([]);
  });

  test('a frozen reactor gives an error instead of its stale tables, and can recover', async () => {
    const port = await freePort();
    const reactor = await busyReactor(`127.0.0.1:${port}`);
    const ask = () => exchange(socketOf(reactor), STATUS);
    expect(await ask()).toContain('kswapd0');
    reactor.tables.setAsleepFor(4e6);
    expect(await ask()).toContain('does not answer');
    expect(await scrape(port)).toContain(' 503 ');
    reactor.tables.setAsleepFor(0);
    expect(await ask()).toContain('kswapd0');
  });

  test("the stretch metrics come from the reactor's tables", async () => {
    const port = await freePort();
    const { tables } = await FakeReactor.ready(`127.0.0.1:${port}`);
    tables.setHeader({ longestStretchUs: 900, earlierStretchUs: 70, recentStretchUs: 40 });
    expect((await scrape(port)).split('\n')).toEqual(
      expect.arrayContaining([
        'kprio_longest_stretch_seconds 0.0009',
        'kprio_recent_longest_stretch_seconds 0.00007',
      ]),
    );
  });
});
