import { inodeAt } from '../kernel/inode';
import { SOCKET_PATH } from '../paths';
import { type Envelope, type Request, ROOT_SOCKET_PATH } from '../protocol/control';
import { listenForControl } from './control-server';
import type { Listener } from './listener';
import type { Problems } from './open-problems';
import { Retry } from './retry';

const SOCKETS = [
  { path: ROOT_SOCKET_PATH, mode: 0o600, forRoot: true },
  { path: SOCKET_PATH, mode: 0o666, forRoot: false },
];

export class ControlSockets {
  private readonly open: { listener: Listener; path: string; inode?: string }[] = [];
  private readonly opening: Retry;

  constructor(
    private readonly respond: (request: Request, forRoot: boolean) => Promise<Envelope<unknown>>,
    private readonly onCutOff: () => void,
    problems: Problems,
  ) {
    this.opening = new Retry('control', problems);
  }

  /** The paths that no longer lead to them. */
  get gone(): string[] {
    return this.open.filter(({ path, inode }) => inodeAt(path) !== inode).map(({ path }) => path);
  }

  /** Resolves after the first try. */
  reopen(): Promise<void> {
    this.close();
    return this.opening.start(
      () => this.listen(),
      ({ code }) => ({
        summary: `cannot create its control sockets beside ${SOCKET_PATH} (${code})`,
        fix: "Check that the daemon's user owns that directory, and that it has room.",
      }),
    );
  }

  /** Closing a Unix socket also removes its file. */
  close(): void {
    for (const { listener } of this.open.splice(0)) listener.close();
  }

  private async listen(): Promise<void> {
    for (const socket of SOCKETS.slice(this.open.length)) {
      const respond = (request: Request): Promise<Envelope<unknown>> =>
        this.respond(request, socket.forRoot);
      const listener = await listenForControl(socket, respond, this.onCutOff);
      this.open.push({ listener, path: socket.path, inode: inodeAt(socket.path) });
    }
  }
}
