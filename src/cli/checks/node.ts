/** Does this Node let the real-time loop run compiled, and without garbage? */
import { spawnSync } from 'node:child_process';
import { NODE_FLAGS } from '../../node-flags';
import { nodeProblem } from '../../protocol/problems';
import { REACTOR_PATH, reactorOptions } from '../reactor';
import { type Finding, ok, problem } from './finding';

/** Compiles the core, and checks that its calls allocate nothing. A running daemon has made this check itself. */
export function checkNode(): Finding {
  const args = [
    ...NODE_FLAGS,
    '--print',
    'require(process.argv[1]).checkNode() ?? ""',
    REACTOR_PATH,
  ];
  const { status, signal, stdout, stderr, error } = spawnSync(process.execPath, args, {
    encoding: 'utf8',
    env: { ...process.env, NODE_OPTIONS: reactorOptions() },
  });
  const name = `Node ${process.versions.node}`;
  const cause =
    error?.message ??
    /^.*(error|bad option).*$/im.exec(stderr)?.[0] ??
    signal ??
    `exit status ${status}`;
  const fault = status === 0 ? stdout.trim() : `${name} cannot run the real-time loop (${cause})`;
  if (fault === '')
    return ok('node', `${name} keeps the real-time loop compiled, and free of garbage.`);
  const { summary, fix } = nodeProblem(fault);
  return problem('warn', 'node', `kprio ${summary}.`, fix);
}
