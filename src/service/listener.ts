import { createServer, type ListenOptions, type Socket } from 'node:net';
import { performance } from 'node:perf_hooks';

export const MAX_CLIENTS = 64;
export const CLIENT_DEADLINE_MS = 10_000;

/** A clock that stands still while the service works, which beside a hog can take many seconds. */
const idleMs = (): number => performance.eventLoopUtilization().idle;

export interface Listener {
  close(): void;
}

/**
 * Listens for clients that each make one request. A client has a fixed time for all of it, and
 * when there are too many the oldest goes, so stalled ones cannot keep a new one out.
 */
export function listen(
  address: ListenOptions | { fd: number },
  serve: (client: Socket) => void,
  onCutOff: () => void,
): Promise<Listener> {
  const clients = new Set<Socket>();
  const cutOff = (client: Socket): void => {
    clients.delete(client);
    client.destroy();
    onCutOff();
  };
  const server = createServer({ allowHalfOpen: true }, (client) => {
    if (clients.size >= MAX_CLIENTS) cutOff(clients.values().next().value as Socket);
    clients.add(client);
    const endMs = idleMs() + CLIENT_DEADLINE_MS;
    const check = (): void => {
      const leftMs = endMs - idleMs();
      if (leftMs > 0) deadline = setTimeout(check, leftMs);
      else cutOff(client);
    };
    let deadline = setTimeout(check, CLIENT_DEADLINE_MS);
    client.on('error', () => client.destroy());
    client.on('close', () => {
      clearTimeout(deadline);
      clients.delete(client);
    });
    serve(client);
  });
  return new Promise((resolve, reject) => {
    // After the start, an error is one failed accept.
    server.on('error', reject);
    server.listen(address, () => resolve({ close: () => void server.close() }));
  });
}
