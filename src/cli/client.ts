import { connect } from 'node:net';
import { SOCKET_PATH } from '../paths';
import { type Envelope, type Replies, type Request, ROOT_SOCKET_PATH } from '../protocol/control';
import { announcedDaemonPid } from '../restore/beacon';
import { onLines } from '../text/lines';
import { UserError } from '../user-error';

const TIMEOUT_MS = 15_000;

const ABSENCES = {
  stopped: ['not running; start it with "systemctl start kprio" or "kprio run"', 3],
  starting: ['still starting; try again in a moment', 4],
} as const;

/** There is no daemon to ask, or not yet. */
export class NotReady extends UserError {
  constructor(readonly state: keyof typeof ABSENCES) {
    super(`the daemon is ${ABSENCES[state][0]}`, ABSENCES[state][1]);
  }
}

export async function ask<R extends Request>(
  request: R,
  socketPath = ROOT_SOCKET_PATH,
): Promise<Replies[R['query']]> {
  const line = await exchange(socketPath, request)
    .catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'EACCES') return exchange(SOCKET_PATH, request);
      throw error;
    })
    .catch((error: NodeJS.ErrnoException) => {
      throw explainFailure(error);
    });
  const envelope = JSON.parse(line) as Envelope<Replies[R['query']]>;
  if ('starting' in envelope) throw new NotReady('starting');
  if ('error' in envelope) throw new UserError(envelope.error);
  return envelope.reply;
}

function exchange(path: string, request: Request): Promise<string> {
  return new Promise((resolve, reject) => {
    const socket = connect(path).setTimeout(TIMEOUT_MS, () => socket.destroy());
    socket.on('error', reject).on('close', () => reject(new Error('no reply')));
    onLines(socket, Infinity, (line) => {
      resolve(line);
      socket.destroy();
    });
    socket.write(`${JSON.stringify(request)}\n`);
  });
}

function explainAbsence(): UserError {
  const pid = announcedDaemonPid();
  if (pid === undefined) return new NotReady('stopped');
  return new UserError(
    `the daemon is running (pid ${pid}), but ${SOCKET_PATH} is gone; try again in a few seconds, and restart kprio if that lasts`,
  );
}

function explainFailure({ code }: NodeJS.ErrnoException): UserError {
  if (code === 'ENOENT' || code === 'ECONNREFUSED') return explainAbsence();
  if (code === 'EACCES') return new UserError(`no permission to open ${SOCKET_PATH}; run as root`);
  return new UserError(
    'the daemon did not answer; real-time load may be leaving it no CPU time, so try again',
  );
}
