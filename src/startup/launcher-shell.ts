/**
 * Starts the shell that runs this same command again for `kprio restart`. Only a process that is
 * older than `withholdCapabilities` and the real-time policy can give the successor what this daemon
 * began with: its capabilities, cgroup, sandbox, log and ordinary priority.
 */
import { spawnSync } from 'node:child_process';
import { closeSync } from 'node:fs';
import { socketPair } from '../../native-bindings/libc';

const MARK = 'KPRIO_SUCCESSOR';
const [STDIN_FD, STDERR_FD] = [0, 2];

/**
 * A start for each line, whatever the line says, until the socket closes. The answer is what the
 * successor wrote to standard error before it ended or took over. The real standard error waits on
 * its standard input. The successor is orphaned, since systemd sees the end of its own children only.
 */
const SCRIPT = `
trap '' HUP
while read -r nothing <&3; do
  said=$(${MARK}=1 "$@" 0>&4 2>&1 >&5 3>&- 4>&- 5>&- &)
  printf '%s\\0' "$said" >&3
done 4>&2 5>&1 &`;

export const isSuccessor = process.env[MARK] === '1';
export const errorFd = isSuccessor ? STDIN_FD : STDERR_FD;

/** Returns the service's end of the socket. Without a shell, that just closes. */
export function startLauncher(): number {
  const [ours, theirs] = socketPair(0);
  spawnSync('/bin/sh', ['-c', SCRIPT, 'kprio-launcher', ...process.argv.slice(1)], {
    stdio: ['ignore', 1, errorFd, theirs],
  });
  closeSync(theirs);
  return ours;
}
