/** The kernel is slow to remove the eBPF feed's hooks from its functions. */
import { expect, it } from 'vitest';
import type { Rig } from '../../harness/rig';

export function exitTests(rig: Rig): void {
  it('does not wait for its hooks on functions, which go by themselves', async () => {
    const { pid } = rig.daemon;
    const counts = await rig.clock.timed(`
      count() { mapfile hooks < /sys/kernel/tracing/enabled_functions; echo \${#hooks[@]}; }
      count
      kill ${pid}
      while read -r _ _ state _ < /proc/${pid}/stat && [ $state != Z ]; do nap 0.02; done 2> /dev/null
      count
      for ((try = 0; try < 60 && $(count) > 0; try++)); do nap 0.25; done
      count`);
    const [before, atExit, atLast] = counts.trim().split('\n').map(Number);
    expect(atExit).toBeGreaterThan(before / 2);
    expect(atLast).toBe(0);
  });
}
