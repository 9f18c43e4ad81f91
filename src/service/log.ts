import pino from 'pino';
import type { LogFields, LogLevel } from '../engine/surroundings';
import type { LogSink } from './log-sink';
import { printable, printableJson } from './printable';

export type Log = Record<LogLevel, (fields: LogFields, message: string) => void> & {
  level: string;
};

/** JSON lines for the journal and for files, and plain lines for a person at a terminal. */
export function createLog(sink: Pick<LogSink, 'write'>, forTerminal: boolean): Log {
  const format = forTerminal ? plainLine : printableJson;
  return pino(
    {
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    { write: (json) => sink.write(format(json)) },
  );
}

function plainLine(json: string): string {
  const { time, level, msg, ...fields } = JSON.parse(json) as Record<string, string>;
  const clock = new Date(time).toTimeString().slice(0, 8);
  const details = Object.entries(fields).map(([key, value]) => ` ${key}=${value}`);
  return `${printable(`${clock} ${level.padEnd(5)} ${msg}${details.join('')}`)}\n`;
}
