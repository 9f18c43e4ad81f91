/**
 * The kernel waits for RCU as it removes a BPF hook from a function, one hook after another, in
 * whichever process closes the link last. In the reactor, that would hold up its exit, and with it
 * the lock and the restore after a kill. So a shell keeps copies of those links, and exits after it.
 */
import { spawnSync } from 'node:child_process';
import { closeSync } from 'node:fs';
import { socketPair } from '../../native-bindings/libc';

/** It must outlast a signal to the whole group. Nothing is ever written to the socket. */
const SCRIPT = `trap '' HUP TERM; read -r nothing <&3 &`;

/** After `withholdCapabilities`. Without a shell, the reactor's own links are the last. */
export function startLinkKeeper(links: number[]): void {
  // The other end stays open until the exit, which lets go of every link before it closes a socket.
  const [, theirs] = socketPair(0);
  spawnSync('/bin/sh', ['-c', SCRIPT, 'kprio-links'], {
    cwd: '/',
    env: {},
    stdio: ['ignore', 'ignore', 'ignore', theirs, ...links],
  });
  closeSync(theirs);
}
