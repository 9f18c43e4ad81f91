/** The kernel's own account of what its scheduler did. */
import type { Guest } from '../harness';

const INSTANCE = '/sys/kernel/tracing/instances/waits';

/** The text of a trace of these scheduler events, each with its filter, during `work`. */
export async function traceDuring(
  guest: Guest,
  filters: Record<string, string>,
  work: () => Promise<unknown>,
): Promise<string> {
  const setFilters = Object.entries(filters).map(
    ([event, filter]) => `echo '${filter}' > events/sched/${event}/filter`,
  );
  await guest.run(`
    mkdir ${INSTANCE}; cd ${INSTANCE}
    echo mono > trace_clock
    ${setFilters.join('\n')}
    echo ${Object.keys(filters).join(' ')} > set_event`);
  let trace = '';
  await work().finally(async () => {
    trace = await guest.run(
      `echo 0 > ${INSTANCE}/tracing_on; cat ${INSTANCE}/trace; rmdir ${INSTANCE}`,
    );
  });
  return trace;
}
