/**
 * A program written against a release's commands, flags, exit codes, JSON, config keys or metric
 * names keeps working in every later release. Each topic lists the facts that hold today, and
 * those must include all that each release recorded.
 */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, test, vi } from 'vitest';
import * as terms from '../../../src/protocol/names';
import { FakeReactor, freePort } from '../service/fake-reactor';
import { TASK } from '../service/busy-machine';
import { startDaemon, THREAD } from './daemon';
import { helpEntries, helpFacts, jsonFacts, metricFacts } from './facts';
import { pathIn, RELEASES } from './releases';

/** The words that a message offers after `lead`. */
const offered = (message: string, lead: string): string[] =>
  new RegExp(`${lead} ((?:[\\w.-]+, )*[\\w.-]+)`).exec(message)?.[1].split(', ') ?? [];

async function commands(): Promise<string[]> {
  const cli = new FakeReactor();
  const { stdout: help } = await cli.kprio('--help');
  const facts = helpFacts('kprio', help);
  for (const entry of helpEntries(help, 'Commands')) {
    const [name] = entry.split(' ');
    if (name === 'help') facts.push('kprio help');
    else facts.push(...helpFacts(`kprio ${name}`, (await cli.kprio(name, '--help')).stdout));
  }
  for (const flag of ['--scenarios', '--variants']) {
    const { stderr } = await cli.kprio('bench', '--dry-run', flag, 'none');
    facts.push(...offered(stderr, 'choose from').map((name) => `kprio bench ${flag} ${name}`));
  }
  return facts;
}

/** Runs the command with --json, and gives its exit code and its report's fields. */
async function reportFacts(
  cli: FakeReactor,
  situation: string,
  command: string,
  ...args: unknown[]
): Promise<string[]> {
  const { code, stdout } = await cli.kprio(command, ...args.map(String), '--json');
  return [
    `${command} exits with ${code}: ${situation}`,
    ...jsonFacts(`${command} `, stdout === '' ? {} : JSON.parse(stdout)),
  ];
}

async function status(): Promise<string[]> {
  const daemon = await startDaemon();
  const starting = new FakeReactor();
  await starting.start('off');
  const [stopped, mute] = [new FakeReactor(), new FakeReactor()];
  const server = createServer((client) => client.destroy());
  await once(server.listen(`${mute.dir.path}/kprio-root.sock`), 'listening');
  const facts = [
    ...(await reportFacts(daemon, 'ready', 'status')),
    ...(await reportFacts(daemon, 'ready', 'top', '-n', 1)),
    ...(await reportFacts(starting, 'starting', 'status')),
    ...(await reportFacts(stopped, 'stopped', 'status')),
    ...(await reportFacts(mute, 'not answering', 'status')),
  ];
  server.close();
  return facts;
}

async function explain(): Promise<string[]> {
  const daemon = await startDaemon();
  const facts = await reportFacts(new FakeReactor(), 'stopped', 'explain', 1);
  for (const [situation, pid] of Object.entries({ ...TASK, ...THREAD, gone: 999 })) {
    facts.push(...(await reportFacts(daemon, situation, 'explain', pid)));
  }
  return facts;
}

async function doctor(): Promise<string[]> {
  const daemon = await startDaemon();
  const args = ['--config', `${daemon.dir.path}/kprio.toml`];
  const usable = await reportFacts(daemon, 'kprio can run', 'doctor', ...args);
  daemon.root.write('/sys/kernel/security/lockdown', 'none integrity [confidentiality]');
  await daemon.end();
  return [...usable, ...(await reportFacts(daemon, 'kprio cannot run', 'doctor', ...args))];
}

async function config(): Promise<string[]> {
  const cli = new FakeReactor();
  const file = `${cli.dir.path}/kprio.toml`;
  const facts: string[] = [];
  const rules = '{ name = "a", floor = 1, cap = 2, idle = 3 }, { name = "b", never_touch = true }';
  for (const [situation, text] of [
    ['valid', `threads = [${rules}]`],
    ['not valid', '='],
  ]) {
    cli.dir.write('/kprio.toml', text);
    facts.push(...(await reportFacts(cli, situation, 'check-config', file)));
  }
  for (const key of ['policy', 'feed', 'log_level']) {
    cli.dir.write('/kprio.toml', `${key} = ""`);
    const { stderr } = await cli.kprio('check-config', file);
    const choices = offered(stderr.replace(', not ', ';'), 'one of');
    facts.push(...choices.map((choice) => `${key} = "${choice}"`));
  }
  return facts;
}

async function usage(): Promise<string[]> {
  const cli = new FakeReactor();
  const facts: string[] = [];
  for (const line of [
    '--help',
    '--version',
    'no-such-command',
    'status --no-such-flag',
    'explain',
    'run --dry-run --policy none',
    'run --dry-run --config /no/such/file',
    'bench --dry-run --scenarios pty --variants stock --repeats 1 --seconds 1',
    'bench --dry-run --scenarios none',
  ]) {
    facts.push(`kprio ${line} exits with ${(await cli.kprio(...line.split(' '))).code}`);
  }
  return facts;
}

async function metrics(): Promise<string[]> {
  const address = `127.0.0.1:${await freePort()}`;
  await startDaemon(address, 'adaptive');
  const response = await vi.waitFor(() => fetch(`http://${address}/metrics`), 20_000);
  return metricFacts(await response.text());
}

async function names(): Promise<string[]> {
  return Object.entries({
    policy: terms.POLICIES,
    class: terms.THREAD_CLASSES,
    relation: terms.RELATIONS,
    guard: terms.GUARDS,
    'scheduling policy': terms.SCHED_POLICIES,
  }).flatMap(([kind, values]) => values.map((value) => `${kind}: ${value}`));
}

const TOPICS = { commands, usage, status, explain, doctor, config, metrics, names };

test.each(Object.entries(TOPICS))(
  'all that was released is still there: %s',
  async (topic, observe) => {
    const today = new Set(await observe());
    const file = `interface/${topic}.txt`;
    const recording = process.env.KPRIO_RECORD;
    if (recording) {
      mkdirSync(pathIn(recording, 'interface'), { recursive: true });
      writeFileSync(pathIn(recording, file), `${[...today].sort().join('\n')}\n`, { flag: 'wx' });
    }
    expect(RELEASES).not.toEqual([]);
    for (const release of RELEASES) {
      const promised = readFileSync(pathIn(release, file), 'utf8').trimEnd().split('\n');
      expect(
        promised.filter((fact) => !today.has(fact)),
        `lost since ${release}`,
      ).toEqual([]);
    }
  },
  120_000,
);
