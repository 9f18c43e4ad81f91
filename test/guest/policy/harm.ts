/** A change of priority must not stall what the stock kernel would run. */
import { expect, it, onTestFinished } from 'vitest';
import type { PolicyName } from '../../../src/protocol/names';
import { metric } from '../../harness/metrics';
import type { Rig } from '../../harness/rig';
import { disableThrottling, enableThrottling } from '../../harness/threads';
import { LOAD, parseJsonLines } from '../../harness/workloads';
import { dirtier, echoer, UNBOUND_WORKERS, virtioIrq } from '../fixtures';
import { expectShortWaits, HOG_NAME, LOWERED_AGAIN_MS } from '../waits';

const ECHOES = 200;

/** An ordinary task needs a worker for each echo, and has two turns beside the hog. */
async function expectEchoesBesideHog({ guest, clock }: Rig): Promise<void> {
  await enableThrottling(guest);
  const output = await clock
    .timed(
      `
      coproc ECHOER { exec ${LOAD} pty --gate --period-us 0 --count ${ECHOES} --seconds 2.3; }
      exec 7<&\${ECHOER[0]}; read -u 7 ready
      chrt -f -p 60 $BASHPID
      exec 8< <(exec ${LOAD} hog --nops --priority 30 --seconds 2.5); read -u 8 ready
      echo 0 >&\${ECHOER[1]}
      # A task that waits would lend its priority.
      chrt --other -p 0 $BASHPID
      cat <&7`,
    )
    .finally(() => disableThrottling(guest));
  expect(parseJsonLines(output)).toMatchObject([
    { finished: ECHOES, maxUs: expect.toSatisfy((us) => us < 1.5e6) },
  ]);
}

export function harmTests(rig: Rig, policy: PolicyName): void {
  it('gives a lowered IRQ thread its default back when a hog keeps it waiting', async () => {
    const { guest } = rig;
    const irq = await virtioIrq(guest, 'vdd');
    const starved = () => metric(guest, 'kprio_guard_activations_total{guard="starved"}');
    // Its request is in flight when the hog begins, and after that nobody causes an event.
    await rig.load('direct-read --priority 20 --path /dev/vdd --period-us 0');
    await rig.expectPriority(irq, 20, LOWERED_AGAIN_MS);
    await expectShortWaits(rig, irq, policy, (whenLowered) =>
      guest.run(`${whenLowered}
        ${LOAD} hog --nops --name ${HOG_NAME} --priority 30 --seconds 1.5`),
    );
    await rig.expectPriority(irq, 20, LOWERED_AGAIN_MS);
    expect(await starved()).toBeGreaterThan(0);
  });

  it('leaves an ordinary task its throttled time beside a hog above a boosted worker', async () => {
    // The adaptive policy does not boost a flusher to below a hog, but it does a task's own worker.
    const isAdaptive = policy === 'adaptive';
    await rig.load(isAdaptive ? echoer(20) : dirtier(20, 1));
    onTestFinished(async () => void (await rig.guest.run('sync -f /mnt')));
    await rig.expectPriority(UNBOUND_WORKERS, policy === 'max' ? 20 : 16);
    await expectEchoesBesideHog(rig);
  });
}

export function stockHarmTests(rig: Rig): void {
  it('an ordinary task gets its throttled time beside a hog', async () => {
    await expectEchoesBesideHog(rig);
  });
}
