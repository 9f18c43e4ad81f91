/** A dry run for one audit, which shares no file, socket or trace instance with a service. */
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { accessSync, constants } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { NODE_FLAGS } from '../../node-flags';
import { DIST_DIR, RUN_DIR } from '../../paths';
import { ROOT_SOCKET_PATH } from '../../protocol/control';
import { UserError } from '../../user-error';
import { reactorOptions } from '../reactor';

/**
 * A shell owns the daemon and its directory, so both go even if the audit is killed: the shell's
 * standard input closes then. `cat` ends only when both of the daemon's processes have.
 */
const KEEPER = `
mkdir -m 700 "$KPRIO_RUN_DIR" || exit
printf %s "$1" > "$KPRIO_RUN_DIR/kprio.toml"
shift
exec 3<&0
"$@" --config "$KPRIO_RUN_DIR/kprio.toml" 3<&- | { trap '' HUP TERM; exec cat; } &
daemon=$!
trap '' HUP INT TERM PIPE
{ read -r _ <&3; kill 0; } > /dev/null 2>&1 &
wait $daemon
rmdir /sys/kernel/tracing/instances/kprio*"$KPRIO_INSTANCE_SUFFIX" \\
  /sys/kernel/debug/tracing/instances/kprio*"$KPRIO_INSTANCE_SUFFIX" 2> /dev/null
rm -rf "$KPRIO_RUN_DIR"`;

/** These are addressed to the audit, if systemd has started it. */
const SYSTEMD_VARIABLES = /^(NOTIFY_SOCKET|WATCHDOG_\w+|JOURNAL_STREAM|LISTEN_\w+)$/;

const DRY_RUN = [
  ...[process.execPath, ...NODE_FLAGS, join(DIST_DIR, 'kprio.js')],
  ...['run', '--dry-run', '--metrics', 'off'],
];

export interface OwnRecorder {
  socketPath: string;
  /** Why it has ended, once it has and all is cleared away. */
  ended: Promise<UserError>;
  stop(): Promise<unknown>;
}

export function startRecorder(thresholdUs: number, argv = DRY_RUN, beside = RUN_DIR): OwnRecorder {
  const directory = `${resolve(beside)}-audit-${randomBytes(4).toString('hex')}`;
  try {
    accessSync(dirname(directory), constants.W_OK);
  } catch (error) {
    throw new UserError(
      `no daemon is running, and a recorder cannot write to ${dirname(directory)} (${(error as NodeJS.ErrnoException).code}): run as root`,
    );
  }
  const env = {
    ...Object.fromEntries(
      Object.entries(process.env).filter(([name]) => !SYSTEMD_VARIABLES.test(name)),
    ),
    PATH: `${process.env.PATH ?? '/usr/bin'}:/usr/bin:/bin`,
    NODE_OPTIONS: reactorOptions(),
    KPRIO_RUN_DIR: directory,
    // `doctor` removes trials whose owner has gone, should even the shell be killed.
    KPRIO_INSTANCE_SUFFIX: `-trial-${process.pid}`,
  };
  const config = `log_level = "error"\n[incidents]\nthreshold_us = ${thresholdUs}\n`;
  // In a session of its own, so that Ctrl-C leaves it there for the last reading.
  const keeper = spawn('/bin/sh', ['-c', KEEPER, 'kprio-audit', config, ...argv], {
    env,
    detached: true,
  });
  let said = '';
  for (const stream of [keeper.stdout, keeper.stderr])
    stream.setEncoding('utf8').on('data', (text: string) => (said = (said + text).slice(-2000)));
  const ended = new Promise<UserError>((done) => {
    const explain = (reason: string): void =>
      done(new UserError(`the recorder stopped: ${reason}`));
    keeper.on('error', ({ message }) => explain(message));
    keeper.on('close', () =>
      explain(
        said
          .replace(/^kprio: /gm, '')
          .trim()
          .replaceAll('\n', '; ') || "something killed it; see the kernel's log",
      ),
    );
  });
  return {
    socketPath: join(directory, basename(ROOT_SOCKET_PATH)),
    ended,
    stop() {
      keeper.stdin.destroy();
      return ended;
    },
  };
}
