/** Puts what the service has to tell the reactor into messages. */
import type { ScannedTask, ScannedThread } from '../kernel/scan-types';
import { NameBytes } from '../core/memory/text';
import { Command, Message } from '../core/tables/message-terms';

export function encode(
  kind: number,
  values: number[] = [],
  name = '',
  room = NameBytes.Full,
): Buffer {
  const words = new Int32Array(Message.Words);
  words.set([kind, ...values]);
  const message = Buffer.from(words.buffer);
  message.write(name, Message.Name * 4, room - 1);
  return message;
}

export const threadCommand = ({ pid, flags, cpu, runnable, name }: ScannedThread): Buffer =>
  encode(Command.Thread, [pid, flags, cpu, Number(runnable === true)], name);

/** `matched` is -1 when the task's cgroup is not known. */
export const taskCommand = (task: ScannedTask, matched: number): Buffer =>
  encode(
    Command.Task,
    [task.tid, task.tgid, matched, task.anonKb, task.fileKb, task.runningOn ?? -1],
    task.name,
    NameBytes.Short,
  );

function tableCommands(table: Int32Array, part: Command, use: Command): Buffer[] {
  const commands: Buffer[] = [];
  for (let at = 0; at < table.length; at += Message.Words - Message.Part)
    commands.push(encode(part, [at, ...table.subarray(at, at + Message.Words - Message.Part)]));
  return [...commands, encode(use)];
}

export const configCommands = (table: Int32Array): Buffer[] =>
  tableCommands(table, Command.ConfigPart, Command.UseConfig);

export const diskCommands = (table: Int32Array): Buffer[] =>
  tableCommands(table, Command.DisksPart, Command.UseDisks);
