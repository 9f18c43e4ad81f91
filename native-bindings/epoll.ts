import koffi from 'koffi';

const libc = koffi.load('libc.so.6');

export const epollCreate: (flags: number) => number = libc.func('int epoll_create1(int)');
export const epollControl: (epoll: number, op: number, fd: number, event: Int32Array) => number =
  libc.func('int epoll_ctl(int, int, int, void *)');
export const epollWait: (epoll: number, events: Int32Array, most: number, ms: number) => number =
  libc.func('int epoll_wait(int, void *, int, int)');

export const enum Epoll {
  CloseOnExec = 0o2000000,
  Add = 1,
  Delete = 2,
  /** EPOLLIN and EPOLLET. */
  OnEachWrite = 1 | (1 << 31),
  /** The structure is packed on x86-64 alone. Everywhere, it starts with the events and fits in these. */
  EventWords = 4,
}
