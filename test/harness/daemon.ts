import type { FeedChoice } from '../../src/protocol/settings';
import type { PolicyName } from '../../src/protocol/names';
import type { Guest, Job, Result } from './guest';
import { quote } from './host';
import { pollUntil } from './poll';

const CONFIG_PATH = '/etc/kprio/kprio.toml';

export interface DaemonOptions {
  policy?: PolicyName;
  feed?: FeedChoice;
  /** More arguments for `kprio run`. */
  flags?: string[];
  /** The text of /etc/kprio/kprio.toml. Without it there is no such file. */
  config?: string;
  /** Shell words before `kprio`, such as `env NAME=VALUE` or `taskset 1`. */
  prefix?: string;
}

export interface LogLine {
  msg: string;
  [field: string]: unknown;
}

export interface Daemon {
  /** The real-time process. */
  pid: number;
  job: Job;
  log(): Promise<LogLine[]>;
  /** Replaces /etc/kprio/kprio.toml, and waits until the daemon has taken it. */
  reload(config: string): Promise<void>;
  /** Signals the real-time process alone, SIGTERM by default, and waits for its end. */
  stop(signal?: NodeJS.Signals): Promise<Result>;
}

/** Starts `kprio run` and waits until it logs that it is ready. */
export async function startDaemon(guest: Guest, options: DaemonOptions = {}): Promise<Daemon> {
  const { policy, feed, flags = [], config, prefix = '' } = options;
  if (config !== undefined) await guest.writeFile(CONFIG_PATH, config);
  const args = [
    ...(policy ? ['--policy', policy] : []),
    ...(feed ? ['--feed', feed] : []),
    ...flags,
  ];
  const job = await guest.spawn(`
    ${config === undefined ? `[ ! -e ${CONFIG_PATH} ] || rm ${CONFIG_PATH}` : ''}
    exec ${prefix} kprio run ${args.map(quote).join(' ')}`);
  const waited = await guest.exec(`
    until [[ $(< ${job.stdoutPath}) == *'"msg":"ready"'* ]]; do
      kill -0 ${job.pid} && ((SECONDS < \${deadline:=$((SECONDS + 600))})) || exit 1
      nap 0.2
    done`);
  if (waited.code !== 0) {
    const { code, stdout, stderr } = await job.stop();
    throw new Error(`kprio run did not become ready (exit code ${code}):\n${stdout}${stderr}`);
  }
  const log = async (): Promise<LogLine[]> => {
    const lines = (await job.output()).stdout.split('\n').slice(0, -1);
    // V8's own lines, which a test can ask for.
    return lines
      .filter((line) => !/^(\[|Compiled )/.test(line))
      .map((line) => JSON.parse(line) as LogLine);
  };
  return {
    pid: job.pid,
    job,
    log,
    async reload(next) {
      const seen = (await log()).length;
      await guest.writeFile(CONFIG_PATH, next);
      await guest.run(`kill -s SIGHUP ${job.pid}`);
      await pollUntil('the reload', async () =>
        (await log()).slice(seen).some(({ msg }) => msg === 'configuration reloaded'),
      );
    },
    async stop(signal = 'SIGTERM') {
      await guest.exec(`kill -s ${signal} ${job.pid}`);
      return job.wait();
    },
  };
}

/** The daemon's other process. */
export async function servicePid(guest: Guest, reactorPid: number): Promise<number> {
  return Number(await guest.run(`exec pgrep -P ${reactorPid} -x kprio-service`));
}
