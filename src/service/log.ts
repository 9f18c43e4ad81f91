import { isatty } from 'node:tty';
import { type LoggerOptions, pino, stdTimeFunctions } from 'pino';
import type { LogFields, LogLevel } from '../protocol/messages';
import { isJournal, withPriority } from '../text/journal';
import type { LogSink } from './log-sink';
import { printable, printableJson } from '../text/printable';

export type Log = Record<LogLevel, (fields: LogFields, message: string) => void> & {
  level: LogLevel;
};

/** JSON lines for programs, the same with a priority for the journal, and plain lines for a person. */
const FORMATS = {
  json: printableJson,
  journal: (json: string) => withPriority(JSON.parse(json).level, printableJson(json)),
  plain: plainLine,
};

export function logFormatOf(fd: number): keyof typeof FORMATS {
  return isatty(fd) ? 'plain' : isJournal(fd) ? 'journal' : 'json';
}

/** pino only makes the lines. Its own destinations can block, or queue without limit. */
export function createLog(sink: Pick<LogSink, 'write'>, formatName: keyof typeof FORMATS): Log {
  const options: LoggerOptions = {
    base: null,
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  };
  const write = (json: string): void => sink.write(FORMATS[formatName](escapeHalves(json)));
  return pino(options, { write }) as Log;
}

/** pino leaves half of a surrogate pair raw, and UTF-8 has no bytes for that. */
const escapeHalves = (json: string): string =>
  json.replace(/\p{Cs}/gu, (half) => JSON.stringify(half).slice(1, -1));

function plainLine(json: string): string {
  const { time, level, msg, ...fields } = JSON.parse(json) as Record<string, string>;
  const clock = new Date(time).toTimeString().slice(0, 8);
  const details = Object.entries(fields).map(([key, value]) => ` ${key}=${value}`);
  return `${printable(`${clock} ${level.padEnd(5)} ${msg}${details.join('')}`)}\n`;
}
