/** The daemon's normal-priority process. The reactor starts it, and it lives as long as their channel. */
import { useShortcuts } from '../kernel/shortcuts';
import { ignoreDebugSignal } from '../node-flags';
import { setV8Flags, SMALL_V8 } from '../v8-flags';
import { Channel, hear } from './channel';
import { createLog, logFormatOf } from './log';
import { LogSink } from './log-sink';
import { Fd } from '../protocol/messages';
import { Service } from './service';

const STDOUT_FD = 1;
const FLUSH_TIMEOUT_MS = 1000;
const SAVE_TIMEOUT_MS = 10_000;

ignoreDebugSignal();
// What it parses comes from outside, and it is in no hurry, so its JavaScript is only interpreted.
setV8Flags(...SMALL_V8, '--no-sparkplug', '--optimize-for-size');
// A terminal or systemd signals both processes. The reactor decides what happens.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => undefined);
process.title = 'kprio-service';
// The root-only socket must never be open to others, even for a moment.
process.umask(0o077);

const sink = new LogSink(STDOUT_FD, (lines, error) => {
  if (error) log.warn({ error }, 'the log could not be written for a while');
  if (lines > 0) log.warn({ lines }, 'log lines were dropped');
});
const log = createLog(sink, logFormatOf(STDOUT_FD));
const channel = new Channel(Fd.Channel);
const send = (commands: Buffer[]): void => void channel.write(Buffer.concat(commands));
let service: Service | undefined;

async function exit(code: number): Promise<void> {
  const isSaved = await new Promise<boolean>((resolve) => {
    setTimeout(resolve, SAVE_TIMEOUT_MS, false);
    const onEnd = (): void => resolve(true);
    Promise.resolve(service?.stop()).then(onEnd, onEnd);
  });
  if (!isSaved) log.warn({}, 'the latest incidents may be lost, since their disk does not answer');
  if ((await sink.flush(FLUSH_TIMEOUT_MS)) && isSaved) process.exit(code);
  // A normal exit would wait for the thread that is stuck in a write.
  process.kill(process.pid, 'SIGKILL');
}

hear(channel, {
  onJson(message) {
    if (message.type !== 'start') return service?.onJson(message);
    useShortcuts(message.shortcuts);
    service = new Service(message, send, log, sink);
  },
  onNotice: (notice) => service?.onNotice(notice),
});
channel.on('error', () => channel.destroy());
channel.on('close', () => void exit(0));
process.on('uncaughtException', (error) => {
  log.error({ error: error.stack ?? String(error) }, 'the service process failed');
  void exit(1);
});
