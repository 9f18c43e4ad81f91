/**
 * Signals without Node's event loop, which allocates. They go to a private libuv loop, whose
 * callback is a C function that stores the signal's number at the start of its handle.
 */
import koffi from 'koffi';
import { NativeWords } from './libc';

const node = koffi.load(null);

const UV_SIGNAL = 16;
const UV_RUN_NOWAIT = 2;
const SIG_IGN = 1;

export class SignalWatch {
  /** Readable when one of the signals has come. */
  readonly fd: number;
  /** Runs the callbacks of those that have. */
  readonly poll: () => number;
  private readonly loop: bigint;

  /** `handles` is the address of zeroes, with `handleBytes` for each signal. */
  constructor(
    private readonly handles: bigint,
    private readonly handleBytes: number,
  ) {
    if (node.func('size_t uv_handle_size(int)')(UV_SIGNAL) > handleBytes)
      throw new Error("libuv's signal handles have grown");
    this.loop = new NativeWords(
      Math.ceil(Number(node.func('size_t uv_loop_size()')()) / 4),
    ).address;
    const status = node.func('int uv_loop_init(void *)')(this.loop);
    if (status < 0) throw new Error(`cannot watch for signals (errno ${-status})`);
    this.fd = node.func('int uv_backend_fd(void *)')(this.loop);
    this.poll = node.func('int uv_run(void *, int)').bind(null, this.loop, UV_RUN_NOWAIT);
  }

  watch(signals: number[]): void {
    const setData = node.func('void *dlsym(void *, str)')(null, 'uv_handle_set_data');
    signals.forEach((signal, index) => {
      const handle = this.handles + BigInt(index * this.handleBytes);
      node.func('int uv_signal_init(void *, uintptr_t)')(this.loop, handle);
      node.func('int uv_signal_start(uintptr_t, void *, int)')(handle, setData, signal);
    });
    // The first run puts the signals' pipe behind the descriptor.
    this.poll();
  }
}

export function ignoreSignal(signal: number): void {
  node.func('void *signal(int, intptr_t)')(signal, SIG_IGN);
}
