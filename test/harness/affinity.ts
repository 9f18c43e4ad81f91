/** Scripts that say where tasks run. */

/** A script that binds the tasks whose ids `tids` expands to, as far as the kernel lets it. */
export const bind = (tids: string, cpu: number): string =>
  `perl -e '$mask = pack "Q", ${1 << cpu}; syscall 203, 0 + s{.*/}{}r, 8, $mask for @ARGV' ${tids}`;

/** Leaves CPU 1 to its own kernel threads. Anything else there would hang for another reason. */
export const CLEAR_CPU_1 = `
  for task in /proc/[0-9]*/task/*; do
    read -r name < $task/comm || continue
    [[ $name == irq/* ]] || tasks+=($task)
  done 2> /dev/null
  ${bind('"${tasks[@]}"', 0)}
  # The lockup detector would preempt the poller every 4 s.
  echo 0 > /proc/sys/kernel/soft_watchdog
  echo 1 > /sys/devices/virtual/workqueue/cpumask
  for irq in /proc/irq/*/smp_affinity; do echo 1 > $irq || true; done 2> /dev/null`;
