import { closeSync } from 'node:fs';
import { Epoll, epollControl, epollCreate, epollWait } from '../../../native-bindings/epoll';
import { errnoName } from '../../../native-bindings/libc';

export interface Bell {
  /** Readable once it has rung. */
  readonly fd: number;
  /** Returns whether it has rung, and lets it ring again. */
  answer(): boolean;
  setSilent(silent: boolean): void;
}

/** Rings when a trace pipe gets a record. It is edge-triggered, so the pipe need never be read. */
export class PipeBell implements Bell {
  readonly fd = epollCreate(Epoll.CloseOnExec);
  private readonly event = new Int32Array(Epoll.EventWords);

  constructor(private readonly pipeFd: number) {
    if (this.control(Epoll.Add, Epoll.OnEachWrite) === 0) return;
    const code = errnoName();
    if (this.fd >= 0) closeSync(this.fd);
    throw Object.assign(new Error('epoll'), { code, path: 'epoll' });
  }

  answer(): boolean {
    return epollWait(this.fd, this.event, 1, 0) > 0;
  }

  setSilent(silent: boolean): void {
    this.control(Epoll.Modify, silent ? 0 : Epoll.OnEachWrite);
  }

  private control(operation: number, events: number): number {
    this.event[0] = events;
    return epollControl(this.fd, operation, this.pipeFd, this.event);
  }
}
