/**
 * All that the core imports. src/startup/ binds each to the C library through koffi, with no
 * JavaScript in between.
 *
 * V8 would allocate any argument or result of more than 31 bits, such as an address. So whatever a
 * call points to lies in Region.Buffers, which the process maps a second time at a low address, and
 * `pointerTo` gives that one.
 */
export declare function errno(): i32;
export declare function clock_gettime(clock: i32, time: usize): i32;
export declare function ppoll(fds: usize, count: i32, timeout: usize, mask: usize): i32;
export declare function open(path: usize, flags: i32): i32;
export declare function close(fd: i32): i32;
export declare function read(fd: i32, into: usize, bytes: i32): i32;
export declare function write(fd: i32, from: usize, bytes: i32): i32;
export declare function sendto(
  fd: i32,
  from: usize,
  bytes: i32,
  flags: i32,
  address: usize,
  addressBytes: i32,
): i32;
export declare function mkdir(path: usize, mode: i32): i32;
export declare function rename(from: usize, to: usize): i32;
export declare function dup3(from: i32, to: i32, flags: i32): i32;
export declare function flock(fd: i32, operation: i32): i32;
export declare function epoll_ctl(epoll: i32, operation: i32, fd: i32, event: usize): i32;
export declare function epoll_wait(epoll: i32, events: usize, most: i32, ms: i32): i32;
export declare function getpriority(which: i32, pid: i32): i32;
export declare function sched_getaffinity(pid: i32, bytes: i32, mask: usize): i32;
export declare function sched_setaffinity(pid: i32, bytes: i32, mask: usize): i32;
/** The policy has its bytes swapped, since SCHED_RESET_ON_FORK is bit 30. koffi swaps them back. */
export declare function sched_setscheduler(pid: i32, swappedPolicy: i32, param: usize): i32;
export declare function syscall(call: i32, a: i32, b: usize, c: i32, d: i32): i32;
/** mmap, bound to Region.StateFile. Returns 0, or -1. */
export declare function mapStateFile(fd: i32, offset: i32): i32;
/** uv_run, bound to the loop that fills in `signalHandles`. */
export declare function pollSignals(): i32;
