import { once } from 'node:events';
import { createServer } from 'node:net';
import { callOnce } from '../../native-bindings/libc';
import { splitAddress } from '../config/values';

const FIRST_UNPRIVILEGED_PORT = 1024;
const F_DUPFD_CLOEXEC = 1030;

/**
 * Binds a metrics port that the service, with no capability, could not. Gives the descriptor, or
 * null: the service then tries by itself, and reports what stands in the way.
 */
export async function bindLowPort(address: string): Promise<number | null> {
  const target = splitAddress(address);
  if (!target || target.port >= FIRST_UNPRIVILEGED_PORT) return null;
  const server = createServer((client) => client.destroy());
  try {
    await once(server.listen(target), 'listening');
    // Node has no public way to a server's descriptor.
    const { fd } = (server as unknown as { _handle: { fd: number } })._handle;
    const copy = callOnce('int fcntl(int, int, long)', fd, F_DUPFD_CLOEXEC, 0);
    return copy < 0 ? null : copy;
  } catch {
    return null;
  } finally {
    server.close();
  }
}
