import { closeSync } from 'node:fs';
import { Epoll, epollControl, epollCreate, epollWait } from '../../../native-bindings/epoll';
import { errnoName } from '../../../native-bindings/libc';

export interface Bell {
  /** Returns whether it has rung, and lets it ring again. */
  answer(): boolean;
  setSilent(silent: boolean): void;
}

/** Rings when a trace pipe gets a record. It is edge-triggered, so the pipe need never be read. */
export class PipeBell implements Bell {
  /** Readable once it has rung. */
  readonly fd = epollCreate(Epoll.CloseOnExec);
  private readonly event = new Int32Array(Epoll.EventWords);

  constructor(private readonly pipeFd: number) {
    if (this.control(Epoll.Add) === 0) return;
    const code = errnoName();
    if (this.fd >= 0) closeSync(this.fd);
    throw Object.assign(new Error('epoll'), { code, path: 'epoll' });
  }

  answer(): boolean {
    return epollWait(this.fd, this.event, 1, 0) > 0;
  }

  /** Asking for no events would not do: the pipe's wake-ups name none, so epoll takes them all. */
  setSilent(silent: boolean): void {
    this.control(silent ? Epoll.Delete : Epoll.Add);
  }

  private control(operation: number): number {
    this.event[0] = Epoll.OnEachWrite;
    return epollControl(this.fd, operation, this.pipeFd, this.event);
  }
}
