/**
 * Starts the shell that reads /proc/TID/wchan for the service. That takes CAP_SYS_PTRACE, which the
 * service must not have, and it can wait behind an exec, which the reactor must not do.
 * Under systemd the daemon lacks that capability, and kprio-wchan@.service is the same shell.
 */
import { spawnSync } from 'node:child_process';
import { closeSync } from 'node:fs';
import { whileLendingPtrace } from '../kernel/capabilities';

/** A line for each id, until the socket closes. It forks nothing, since a stall can hold a fork up. */
const SCRIPT = `
trap '' HUP
while read -r tid; do
  channel=0
  case $tid in
    '' | *[!0-9]*) ;;
    *) read -r channel < "/proc/$tid/wchan" ;;
  esac
  echo "$tid $channel"
done <&3 >&3 &`;

/** `socket` leads to the service. Without a shell, it just closes. */
export function startWchanReader(socket: number): void {
  whileLendingPtrace(() =>
    spawnSync('/bin/sh', ['-c', SCRIPT, 'kprio-wchan'], {
      cwd: '/',
      env: {},
      stdio: ['ignore', 'ignore', 'ignore', socket],
    }),
  );
  closeSync(socket);
}
