/**
 * From Node 22 on, V8 compiles an import's wrapper at its 1,000th call, and the first call of any
 * reads its code from disk. Neither may happen at the top priority.
 */
import { Region, startOf } from '../memory/regions';
import { addressOf } from '../memory/table';
import { buffer, pointerTo } from './buffers';
import { bootTicks, threadCpuUs } from './clocks';
import * as libc from './libc';
import { niceOf, setSetting, settingOf } from './sched';
import { Packed } from './setting';

/** Above the kernel's limit for pids. */
const NOBODY = (1 << 22) + 1;

/** An empty path, a time-out of 0 and a mask of no CPU. */
const zeroes = buffer<u8>(16);

/** In ways that change nothing. */
export function callEachImport(times: i32): void {
  const nothing = pointerTo(zeroes);
  for (; times > 0; times--) {
    bootTicks();
    threadCpuUs();
    settingOf(NOBODY);
    niceOf(NOBODY);
    setSetting(NOBODY, Packed.Fifo | Packed.ResetOnFork | 1);
    libc.sched_getaffinity(NOBODY, 8, nothing);
    libc.sched_setaffinity(NOBODY, 8, nothing);
    libc.ppoll(nothing, 0, nothing, 0);
    libc.close(libc.open(nothing, 0));
    libc.read(-1, nothing, 0);
    libc.write(-1, nothing, 0);
    libc.sendto(-1, nothing, 0, 0, 0, 0);
    libc.mkdir(nothing, 0);
    libc.rename(nothing, nothing);
    libc.dup3(-1, -1, 0);
    libc.flock(-1, 0);
    libc.epoll_ctl(-1, 0, -1, nothing);
    libc.epoll_wait(-1, nothing, 1, 0);
    libc.mapStateFile(-1, 0);
    libc.pollSignals();
    // V8 does this in a C function of its own.
    memory.copy(addressOf(zeroes), startOf(Region.Constants), times & 7);
  }
}
