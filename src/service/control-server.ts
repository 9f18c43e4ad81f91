import { chmodSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import type { Envelope, Request } from '../protocol/control';
import { onLines } from '../text/lines';
import { listen, type Listener } from './listener';

const MAX_REQUEST_LENGTH = 256;
const MAX_TID = 2 ** 22;
const PLAIN_QUERIES = ['status', 'reload', 'incidents', 'needs', 'restart', 'restart-state'];

const isTid = (id: number): boolean => Number.isInteger(id) && id > 0 && id <= MAX_TID;

type Responder = (request: Request) => Promise<Envelope<unknown>>;

export async function listenForControl(
  socket: { path: string; mode: number },
  respond: Responder,
  onCutOff: () => void,
): Promise<Listener> {
  // The reactor holds the daemon's lock, so a socket that is here is a dead daemon's.
  rmSync(socket.path, { force: true });
  const listener = await listen(
    { path: socket.path },
    (client) => serve(client, respond),
    onCutOff,
  );
  chmodSync(socket.path, socket.mode);
  return listener;
}

function serve(client: Socket, respond: Responder): void {
  let asked = false;
  client.on('end', () => asked || client.destroy());
  onLines(client, MAX_REQUEST_LENGTH, (line) => {
    if (asked) return;
    asked = true;
    client.pause();
    void answer(line, respond).then((envelope) => {
      if (!client.destroyed) client.end(`${JSON.stringify(envelope)}\n`, () => client.destroy());
    });
  });
}

async function answer(line: string, respond: Responder): Promise<Envelope<unknown>> {
  const request = parseRequest(line);
  if (!request) return { error: 'unknown request; use the kprio command of the same version' };
  return respond(request).catch((error: Error) => ({ error: error.message }));
}

function parseRequest(line: string): Request | null {
  try {
    const { query, tid, pid } = JSON.parse(line);
    if (PLAIN_QUERIES.includes(query)) return { query };
    if (query === 'hand-over' && isTid(pid)) return { query, pid };
    return query === 'history' && isTid(tid) ? { query, tid } : null;
  } catch {
    return null;
  }
}
