/**
 * For the command line of each of kprio's processes, as in bin/kprio. V8's own flags are set later,
 * by each process: given here, they would make Node compile its own library anew at every start.
 *
 * bin/kprio also turns libuv's io_uring off, for these processes to inherit. Node 20.3 to 20.11.0 would
 * start a polling thread in the kernel, which on 32-bit ARM never goes to sleep.
 */
export const NODE_FLAGS = [
  // For the time before our code runs. TCP cannot bind a multicast address, so the debugger that
  // SIGUSR1 starts fails to open. Node 20 has no --disable-sigusr1.
  '--inspect-port=[ff02::1]:0',
  '--v8-pool-size=1',
];

/** Node answers SIGUSR1 by opening a debugger, through which any local user could run code as us. */
export function ignoreDebugSignal(): void {
  process.on('SIGUSR1', () => undefined);
}
