import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { defaultSettings } from '../../../src/protocol/settings';
import { Notice } from '../../../src/core/tables/message-terms';
import type { LogFields, LogLevel } from '../../../src/protocol/messages';
import { createLog } from '../../../src/service/log';
import { lineFor, linesAbout } from '../../../src/service/reactor-log';
import { printableJson } from '../../../src/text/printable';
import { eventually, FakeReactor } from './fake-reactor';
import { INFO } from './samples';

const NOW = new Date(2026, 0, 2, 3, 4, 5, 6);
const TIME = NOW.toISOString();

beforeEach(() => void vi.setSystemTime(NOW));
afterEach(() => void vi.useRealTimers());

function lineOf(
  format: Parameters<typeof createLog>[1],
  level: LogLevel,
  fields: LogFields,
  msg: string,
): string {
  let written = '';
  createLog({ write: (line) => void (written += line) }, format)[level](fields, msg);
  return written;
}

test('pino is inside the service with its licence, and nowhere in the real-time process', () => {
  const bundle = (name: string): string => readFileSync(`dist/${name}`, 'utf8');
  expect(bundle('service.js')).toContain('node_modules/pino/pino.js');
  expect(bundle('service.js')).not.toMatch(/require\("(pino|sonic-boom|thread-stream)/);
  expect(bundle('bundled-licenses.txt')).toContain('==== pino ');
  for (const name of ['kprio.js', 'reactor.js']) expect(bundle(name)).not.toMatch(/\bpino\b/);
});

const JSON_LINE = `{"level":"warn","time":"${TIME}","pid":7,"task":"a\\u001b\\u009b\\"","on":true,"msg":"100%s"}\n`;

test.each([
  ['json', JSON_LINE],
  ['journal', `<4>${JSON_LINE}`],
  ['plain', '03:04:05 warn  100%s pid=7 task=a\\x1b\\x9b" on=true\n'],
] as const)('a line in the format %s', (format, line) => {
  expect(lineOf(format, 'warn', { pid: 7, task: 'a\x1b\x9b"', on: true }, '100%s')).toBe(line);
});

test('any text and number is written as JSON.stringify writes it', () => {
  const unit = fc.oneof(
    fc.constantFrom('%', 's', '"', '\\', '\n', '\ud83d', '\ude00'),
    fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code)),
  );
  const text = fc.string({ unit });
  fc.assert(
    fc.property(text, fc.double(), text, (task, seconds, msg) => {
      const json = JSON.stringify({ level: 'info', time: TIME, task, seconds, msg });
      expect(lineOf('json', 'info', { task, seconds }, msg)).toBe(`${printableJson(json)}\n`);
    }),
  );
});

test('lines below the level are left out, and the level can change', () => {
  const write = vi.fn();
  const log = createLog({ write }, 'json');
  log.debug({}, 'hidden');
  log.level = 'debug';
  log.debug({}, 'shown');
  expect(write.mock.calls).toEqual([[expect.stringContaining('shown')]]);
});

test.each([true, false])('with dryRun %s, what kprio does is put as "would" or not', (dryRun) => {
  const lines = [
    ...linesAbout({ ...INFO, dryRun, preemptRt: false }),
    ...[Notice.Changed, Notice.BudgetSpent].map((kind) =>
      lineFor({ kind, values: [11, 48], name: 'kworker/0:1' }, defaultSettings(), dryRun),
    ),
  ];
  expect(lines.map((line) => line?.[1].includes('would'))).toEqual([dryRun, dryRun, dryRun]);
});

test('the service of a dry run logs what it would change', async () => {
  vi.useRealTimers();
  const info = { ...INFO, pid: process.pid, dryRun: true };
  const reactor = await FakeReactor.ready('off', { logLevel: 'debug' }, { info });
  reactor.notify(Notice.Changed, [11, 48], 'kworker/0:1');
  await eventually(() => reactor.log.includes('a priority'));
  expect(reactor.log).toContain('"msg":"would change a priority"');
});
