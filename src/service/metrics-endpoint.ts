import type { Socket } from 'node:net';
import { UserError } from '../user-error';
import { splitAddress } from './config/values';
import { listen, type Listener } from './listener';
import type { Reading } from './metrics';

const BIND_FAILURES: Record<string, string> = {
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  EACCES: 'the port is reserved',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name is unknown',
};

/** The metrics port. HTTP and prom-client cost memory, so they wait for the first scrape. */
export class MetricsEndpoint {
  private address = 'off';
  private listener: Listener | null = null;
  private http: Promise<(client: Socket) => void> | null = null;

  constructor(
    private readonly read: () => Promise<Reading>,
    private readonly onCutOff: () => void,
  ) {}

  /** Moves to `address`, or throws and stays where it was. */
  async moveTo(address: string): Promise<void> {
    const previous = this.address;
    if (address === previous) return;
    try {
      await this.bind(address);
    } catch (error) {
      await this.bind(previous).catch(() => undefined);
      const { code = '', message } = error as NodeJS.ErrnoException;
      throw new UserError(
        `cannot serve metrics on ${address}: ${BIND_FAILURES[code] ?? message}; ` +
          'set metrics (or --metrics) to another HOST:PORT, or to off',
      );
    }
  }

  private async bind(address: string): Promise<void> {
    // The old one closes first, since the new one may be the same port on more interfaces.
    this.listener?.close();
    [this.listener, this.address] = [null, 'off'];
    const target = splitAddress(address);
    if (target) this.listener = await listen(target, (client) => this.serve(client), this.onCutOff);
    this.address = address;
  }

  private serve(client: Socket): void {
    this.http ??= import('./metrics-http').then(({ metricsHttp }) => metricsHttp(this.read));
    void this.http.then((serve) => client.destroyed || serve(client));
  }
}
