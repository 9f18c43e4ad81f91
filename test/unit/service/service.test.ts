import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { connect, type NetConnectOpts } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MAX_CLIENTS } from '../../../src/service/listener';
import { eventually, FakeReactor, freePort } from './fake-reactor';
import { COUNTERS, WORK_ADDRESS } from './samples';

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

describe('its life', () => {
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
    reactor.send({ type: 'log', level: 'warn', message: 'last', fields: { name: '\x1b\x9b\n' } });
    await reactor.end();
    await eventually(() => reactor.log.includes('"name":"\\u001b\\u009b\\n","msg":"last"'));
    expect(reactor.service.exitCode).toBe(0);
    expect(readdirSync(reactor.dir.path)).toEqual(['kprio.toml']);
  });

  test('a port in use fails the start with the fix', async () => {
    const address = `127.0.0.1:${await freePort()}`;
    await FakeReactor.ready(address);
    const message = expect.stringMatching(/port is in use; set metrics/);
    expect(await new FakeReactor().start(address)).toEqual({ type: 'failed', message });
  });

  test('a log that nobody reads is dropped and counted, and holds up nothing', async () => {
    const port = await freePort();
    const reactor = await FakeReactor.ready(`127.0.0.1:${port}`);
    const flood = () => {
      for (let line = 0; line < 2000; line++) {
        reactor.send({ type: 'log', level: 'info', message: 'x'.repeat(1000), fields: {} });
      }
    };
    reactor.stdout.pause();
    flood();
    expect(await scrape(port)).toMatch(/kind="log_dropped"} 1\d{3}\n/);
    reactor.stdout.resume();
    await eventually(() => reactor.log.includes('log lines were dropped'));
    reactor.stdout.pause();
    flood();
    await reactor.end();
  });
});

describe("the reactor's errands", () => {
  test('each filter file ends with its latest text, and one that is gone is counted', async () => {
    const port = await freePort();
    const reactor = await FakeReactor.ready(`127.0.0.1:${port}`);
    const [gone, filter] = ['gone', 'filter'].map((name) => `${reactor.dir.path}/${name}`);
    reactor.dir.write('/filter', 'none');
    reactor.send({ type: 'filters', filters: [[gone, 'pid != 1']] });
    for (let pid = 100; pid >= 0; pid--) {
      reactor.send({ type: 'filters', filters: [[filter, `pid != ${pid}`]] });
    }
    await eventually(() => readFileSync(filter, 'utf8') === 'pid != 0');
    expect(await scrape(port)).toContain(`kind="feed"} ${COUNTERS.errors.feed + 1}\n`);
    expect(readdirSync(reactor.dir.path)).not.toContain('gone');
  });

  test('a survey without disks has no disks and no threads, even after one with them', async () => {
    const reactor = await FakeReactor.ready();
    for (const [index, disks] of [true, false].entries()) {
      reactor.send({ type: 'survey', disks });
      await eventually(() => reactor.ofType('survey')[index]);
    }
    expect(reactor.ofType('survey')[1]).toMatchObject({ survey: { disks: [], threads: [] } });
  });
});

describe('reload', () => {
  test('moves the metrics and sets the log level, but keeps the feed', async () => {
    const [reactor, port] = [await FakeReactor.ready(), await freePort()];
    const config = `metrics = "127.0.0.1:${port}"\nfeed = "tracefs"\npolicy = "max"\nlog_level = "warn"`;
    expect(await reactor.reload(config)).toMatchObject({
      settings: { policy: 'max', feed: 'auto' },
    });
    expect(await scrape(port)).toContain('kprio_policy_info{policy="max"} 1');
    await eventually(() => reactor.log.includes('next restart'));
    expect(reactor.log).not.toContain('configuration reloaded');
  });

  test('of a bad file, or to a port in use, leaves everything in force', async () => {
    const port = await freePort();
    const reactor = await FakeReactor.ready(`127.0.0.1:${port}`);
    const taken = `127.0.0.1:${await freePort()}`;
    await FakeReactor.ready(taken);
    for (const config of ['policy = "most"', `policy = "max"\nmetrics = "${taken}"`]) {
      expect(await reactor.reload(config)).toEqual({ type: 'reloaded', settings: null });
      const metrics = await scrape(port);
      expect(metrics).toContain('kprio_config_last_reload_successful 0');
      expect(metrics).toContain('policy="adaptive"');
    }
  });
});

describe('clients', () => {
  test('only the root socket gives addresses and inode numbers', async () => {
    const reactor = await FakeReactor.ready();
    const [root, anyone] = [socketOf(reactor, 'kprio-root'), socketOf(reactor)];
    expect([root, anyone].map(({ path }) => statSync(path).mode & 0o777)).toEqual([0o600, 0o666]);
    const [secret, open] = [await exchange(root, STATUS), await exchange(anyone, STATUS)];
    expect(open).toContain('kworker/u2:0');
    for (const text of [WORK_ADDRESS, '4242']) {
      expect(secret).toContain(text);
      expect(open).not.toContain(text);
    }
  });

  test('a bad request gets an error, and an oversized one is cut off', async () => {
    const port = await freePort();
    const reactor = await FakeReactor.ready(`127.0.0.1:${port}`);
    for (const line of ['{"query":"reload"}', '{"query":"history","tid":"1"}', 'null', '{']) {
      expect(await exchange(socketOf(reactor), `${line}\n`)).toContain('unknown request');
    }
    expect(await exchange(socketOf(reactor), 'x'.repeat(1000))).toBe('');
    const http = (text: string) => exchange({ host: '127.0.0.1', port }, `${text}\r\n\r\n`);
    expect(await http('POST /metrics HTTP/1.0')).toContain(' 405 ');
    expect(await http('GET / HTTP/1.0')).toContain(' 404 ');
    expect(await http(`GET /metrics HTTP/1.0\r\nX: ${'x'.repeat(9000)}`)).toContain(' 431 ');
    expect(reactor.ofType('question')).toEqual([]);
  });

  test('hundreds that stall cost no descriptors and keep nobody out', async () => {
    const reactor = await FakeReactor.ready();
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

  test('a fresh survey goes to the reactor ahead of the question', async () => {
    const reactor = await FakeReactor.ready();
    await exchange(socketOf(reactor), STATUS);
    expect(reactor.received.map(({ type }) => type)).toEqual(['listening', 'survey', 'question']);
  });
});
