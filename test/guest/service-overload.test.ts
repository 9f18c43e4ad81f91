import { afterAll, beforeAll, expect, test } from 'vitest';
import {
  bootGuest,
  disableThrottling,
  type Guest,
  pollUntil,
  selectedFeeds,
  selectedKernels,
} from '../harness';
import { installWorkloads, LOAD, parseJsonLines } from '../harness/workloads';
import { metric } from '../harness/metrics';

const PATIENCE = { timeoutMs: 120_000, intervalMs: 500 };
/** A long path makes long log lines, so that few reloads overflow the log's queue. */
const CONFIG = `/tmp/${`${'d'.repeat(250)}/`.repeat(12)}kprio.toml`;

let guest: Guest;
beforeAll(async () => {
  guest = await bootGuest({ kernel: selectedKernels()[0], icount: true, disks: [] });
  await installWorkloads(guest);
  await disableThrottling(guest);
});
afterAll(() => guest?.stop());

test('pty answers within 10 ms under non-stop scraping, stalled clients and a full log pipe', async () => {
  await guest.writeFile(CONFIG, '');
  const daemon = await guest.spawn(`
      mkfifo /tmp/log; exec 4<> /tmp/log
      dd if=/dev/zero of=/tmp/log bs=4096 count=1024 oflag=nonblock 2> /dev/null
      exec kprio run --feed ${selectedFeeds()[0]} --config ${CONFIG} > /tmp/log`);
  const isUp = () => metric(guest, 'kprio_start_time_seconds').catch(() => false);
  await pollUntil('the daemon', isUp, PATIENCE);
  const overflows = async () => {
    await guest.run(`for i in {1..10}; do kill -HUP ${daemon.pid}; sleep 0.05; done`);
    return metric(guest, 'kprio_errors_total{kind="log_dropped"}');
  };
  await pollUntil('log lines to be dropped', overflows, PATIENCE);

  const clients = await guest.spawn('exec node test/guest/service-clients.mjs');
  const scrapes = async () => (await clients.output()).stdout.split('\n').length - 1;
  await pollUntil('the first scrape', scrapes, PATIENCE);
  const [before, pty, after] = parseJsonLines<Record<string, number>>(
    await guest.run(`
        count() { echo "{\\"scrapes\\":$(wc -l < ${clients.stdoutPath})}"; }
        ${LOAD} hog --priority 30 --busy-us 90000 --seconds 30 --nops > /dev/null &
        count; ${LOAD} pty --priority 60 --seconds 3 | grep '"result"'; count; kill $!`),
  );
  await clients.stop();

  // Without boosts, a response takes as long as the hog's burst: 90 ms.
  expect(pty.maxUs).toBeLessThan(10_000);
  expect(pty.finished).toBeGreaterThan(1000);
  expect(after.scrapes).toBeGreaterThan(before.scrapes);
  expect(await metric(guest, 'kprio_clients_cut_off_total')).toBeGreaterThan(200);

  expect((await daemon.stop('SIGTERM')).code).toBe(0);
  await pollUntil('the service to end, though its log is stuck', async () => {
    return (await guest.exec('pgrep -r R,S,D -x kprio-service')).code === 1;
  });
});
