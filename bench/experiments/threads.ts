/** The kernel threads that the best static settings raise. */

export const WORKERS = /^kworker\/u?\d/;
export const IRQ_THREADS = /^irq\//;
export const TIMER_THREADS = /^(ktimers|ksoftirqd)\//;
/** Everything between a file system and its disk's interrupt. */
export const STORAGE_THREADS =
  /^(kworker\/|jbd2\/|dmcrypt_write|ksoftirqd\/|loop\d|writeback|kthreadd|kswapd)/;
