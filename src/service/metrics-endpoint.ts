import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { splitAddress } from '../config/values';
import { listen, type Listener } from './listener';
import type { Reading } from './metrics';
import { preload } from './preload';
import type { Problems } from './open-problems';
import { Retry } from './retry';

/** A name server that is slow must not hold up a start or a reload. */
const LONGEST_WAIT_MS = 500;

const BIND_FAILURES: Record<string, string> = {
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  EACCES: 'the port is below net.ipv4.ip_unprivileged_port_start',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name is unknown',
};

/** The metrics port. HTTP and prom-client cost memory, so they wait for the first scrape. */
export class MetricsEndpoint {
  /** Already bound to the first address. */
  handedFd?: number;
  private address = 'off';
  private listener: Listener | null = null;
  private http: ((client: Socket) => void) | null = null;
  private readonly binding: Retry;

  constructor(
    private readonly read: () => Promise<Reading>,
    private readonly onCutOff: () => void,
    private readonly problems: Problems,
  ) {
    this.binding = new Retry('metrics', problems);
  }

  /** Leaves the old address, and binds the new one as soon as that can be done. Never fails. */
  async moveTo(address: string): Promise<void> {
    if (address === this.address) return;
    this.address = address;
    const firstTry = this.binding.start(
      () => this.bind(address),
      ({ code = '', message }) => ({
        summary: `cannot serve metrics on ${address}: ${BIND_FAILURES[code] ?? message}`,
        fix: 'Make that address available, or set metrics (or --metrics) to another HOST:PORT, or to off.',
      }),
    );
    await Promise.race([firstTry, sleep(LONGEST_WAIT_MS)]);
  }

  private async bind(address: string): Promise<void> {
    // The old one closes first, since the new one may be the same port on more interfaces.
    this.listener?.close();
    this.listener = null;
    const target = this.handedFd === undefined ? splitAddress(address) : { fd: this.handedFd };
    this.handedFd = undefined;
    if (!target) return;
    this.listener = await listen(target, (client) => void this.serve(client), this.onCutOff);
  }

  private async serve(client: Socket): Promise<void> {
    try {
      if (!this.http) {
        preload('prom-client');
        const { metricsHttp } = await import('./metrics-http');
        this.http ??= metricsHttp(this.read);
        this.problems.clear('metrics');
      }
      if (!client.destroyed) this.http(client);
    } catch (error) {
      client.destroy();
      this.problems.raise({
        kind: 'metrics',
        summary: `cannot load the code that serves metrics: ${(error as Error).message.split('\n')[0]}`,
        fix: 'Check that the installation is whole. Each scrape tries again.',
      });
    }
  }
}
