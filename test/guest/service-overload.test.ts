import { expect, test } from 'vitest';
import { pollUntil, selectedFeeds, selectedKernels, withGuest } from '../harness';
import { metric } from './service-support';

const lastJsonLine = (text: string) => JSON.parse(text.trim().split('\n').at(-1) ?? '');

test('reactions go on under non-stop scraping, stalled clients and a full log pipe', async () => {
  await withGuest({ kernel: selectedKernels()[0], icount: true, disks: [] }, async (guest) => {
    // A long path makes long log lines, so that few reloads overflow the log's queue.
    const config = `/tmp/${`${'d'.repeat(250)}/`.repeat(12)}kprio.toml`;
    await guest.writeFile(config, '');
    const daemon = await guest.spawn(`
      cp dist/kprio-load-x64 /tmp/load; mkfifo /tmp/log; exec 4<> /tmp/log
      dd if=/dev/zero of=/tmp/log bs=4096 count=1024 oflag=nonblock 2> /dev/null
      exec kprio run --feed ${selectedFeeds()[0]} --config ${config} > /tmp/log`);
    const patience = { timeoutMs: 120_000, intervalMs: 500 };
    await pollUntil(
      'the daemon',
      async () => (await metric(guest, 'kprio_dry_run')) === 0,
      patience,
    );
    await pollUntil(
      'log lines to be dropped',
      async () => {
        await guest.run(`for i in {1..10}; do kill -HUP ${daemon.pid}; sleep 0.05; done`);
        return (await metric(guest, 'kprio_errors_total{kind="log_dropped"}')) > 0;
      },
      patience,
    );

    const clients = await guest.spawn('exec node test/guest/service-clients.mjs 120');
    const scraping = async () => (await clients.output()).stdout.includes('scraping');
    await pollUntil('the first scrape', scraping, patience);
    const output = await guest.run(`
      /tmp/load hog --priority 30 --busy-us 90000 --seconds 3 --nops > /dev/null &
      /tmp/load pty --priority 60 --seconds 3; wait`);
    const { scrapes } = lastJsonLine((await clients.stop('SIGTERM')).stdout);

    // Without boosts, the task finishes only the tenth of its jobs that fall between bursts.
    const pty = lastJsonLine(output);
    console.log(pty, scrapes);
    expect(pty.finished / pty.released).toBeGreaterThan(0.9);
    expect(scrapes).toBeGreaterThan(1);
    expect(await metric(guest, 'kprio_clients_cut_off_total')).toBeGreaterThan(200);

    expect((await daemon.stop('SIGTERM')).code).toBe(0);
    await pollUntil('the service to end, though its log is stuck', async () => {
      return (await guest.exec('pgrep -r R,S,D -x kprio-service')).code === 1;
    });
  });
});
