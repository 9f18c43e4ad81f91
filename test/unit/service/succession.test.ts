/** `kprio restart` against the built service. The test plays the reactor and the launcher. */
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { expect, test } from 'vitest';
import { ask } from '../../../src/cli/client';
import { Command, Message } from '../../../src/core/tables/message-terms';
import { eventually, FakeReactor } from './fake-reactor';
import { INFO } from './samples';

const LAUNCHER_FD = 7;

async function running() {
  const reactor = await FakeReactor.ready('off', {}, { launcherFd: LAUNCHER_FD });
  const launcher = (reactor.service.stdio as unknown[])[LAUNCHER_FD] as Duplex;
  return { reactor, launcher, socket: `${reactor.dir.path}/kprio-root.sock` };
}

test('a successor that fails is reported in its own words, and the daemon goes on', async () => {
  const { reactor, launcher } = await running();
  launcher.on('data', () => launcher.write('kprio: no \x1b[1msuch key\n\0'));
  expect(await reactor.kprio('restart')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/old one goes on: no \\x1b\[1msuch key/),
  });
  expect(reactor.ofKind(Command.HandOver)).toEqual([]);
  expect((await reactor.kprio('status')).code).toBe(0);
});

test('a dry run says that it cannot hand over, with a status of its own', async () => {
  const reactor = await FakeReactor.ready('off', {}, { info: { ...INFO, dryRun: true } });
  const { code, stdout } = await reactor.kprio('restart', '--json');
  expect([code, JSON.parse(stdout)]).toEqual([
    7,
    { schemaVersion: 1, restarted: false, error: expect.stringContaining('dry run') },
  ]);
});

test('only root restarts, and only a restart leads to a hand-over', async () => {
  const { reactor, socket } = await running();
  const open = `${reactor.dir.path}/kprio.sock`;
  await expect(ask({ query: 'restart' }, open)).rejects.toThrow(/only root/);
  await expect(ask({ query: 'hand-over', pid: 7 }, socket)).rejects.toThrow(/no restart/);
});

test('the successor hears of a reload that it has missed, once the sockets are free', async () => {
  const { reactor, launcher, socket } = await running();
  await Promise.all([ask({ query: 'restart' }, socket), once(launcher, 'data')]);
  await reactor.reload('policy = "max"');
  const answer = ask({ query: 'hand-over', pid: 7 }, socket);
  const command = await eventually(() => reactor.ofKind(Command.HandOver)[0]);
  expect([command[Message.Values], existsSync(socket)]).toEqual([7, true]);
  reactor.write({ type: 'handed-over' });
  expect([await answer, existsSync(socket)]).toEqual([{ wasReloaded: true }, false]);
});
