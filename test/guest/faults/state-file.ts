/** A state file that cannot be trusted or written. */
import { expect, it } from 'vitest';
import type { Recovery } from '../../../src/restore/recover';
import { changesDuring } from '../../harness/workloads';
import type { Scene } from './scene';

const STATE = '/run/kprio/state';
const FILL = 'cat /dev/zero > /tmp/small/filler 2> /dev/null || true';
const ON_SMALL_DISK = 'env KPRIO_RUN_DIR=/tmp/small/kprio';

export function stateFileTests(scene: Scene): void {
  it('reports refusals, and a file that is torn or from another boot, and takes nothing false from it', async () => {
    const { guest } = scene;
    await scene.start();
    await scene.boost(70);
    await scene.daemon.stop('SIGKILL');
    await scene.stopJobs();
    const left = await scene.changes();
    const refused = await guest.exec('exec setpriv --bounding-set -sys_nice kprio restore --json');
    const { failed } = JSON.parse(refused.stdout) as Recovery;
    expect(refused.code).toBe(1);
    expect(failed).toHaveLength(left.length);
    expect(failed.map(({ name }) => name)).toContainEqual(expect.stringMatching(scene.irq));
    for (const { cause } of failed) expect(cause).toMatch(/EPERM.*CAP_SYS_NICE/);

    const stale = await guest.exec(`
      cp ${STATE} /tmp/whole
      sed "s/$(< /proc/sys/kernel/random/boot_id)/$(< /proc/sys/kernel/random/uuid)/" /tmp/whole > ${STATE}
      exec kprio restore`);
    expect(stale).toMatchObject({ code: 0, stderr: expect.stringMatching(/another boot/) });
    expect(await scene.changes()).toEqual(left);

    for (const tear of [
      'head -c 0 /tmp/whole',
      'head -c 80 /tmp/whole',
      // The header and the pids stay, while each original of FIFO 50 or 1 reads as 51 or 2.
      `head -c 64 /tmp/whole; tail -c +65 /tmp/whole | sed 's/\\x32\\x01\\x00\\x00/\\x33\\x01\\x00\\x00/g; s/\\x01\\x01\\x00\\x00/\\x02\\x01\\x00\\x00/g'`,
    ]) {
      const { code, stderr } = await guest.exec(`{ ${tear}; } > ${STATE}; exec kprio restore`);
      expect({ code, stderr }, tear).toEqual({
        code: 1,
        stderr: expect.stringMatching(/state file is damaged/),
      });
      expect(left, tear).toEqual(expect.arrayContaining(await scene.changes()));
      await scene.expectPriority(scene.irq, 70);
    }
    // The records come first, so all that are in use survive this cut.
    await guest.exec(`head -c 30001 /tmp/whole > ${STATE}`);
    await scene.start();
    expect(await scene.daemon.log()).toContainEqual(
      expect.objectContaining({ msg: expect.stringMatching(/state file is damaged/) }),
    );
    await scene.stop();
  });

  it('does not start on a full disk, and keeps its record on one that fills later', async () => {
    const { guest, feed } = scene;
    await guest.run(`mkdir /tmp/small; mount -t tmpfs -o size=1m small /tmp/small; ${FILL}`);
    const changes = await changesDuring(guest, async () => {
      const { code, stderr } = await guest.exec(
        `exec timeout 300 ${ON_SMALL_DISK} kprio run --feed ${feed}`,
      );
      expect({ code, stderr }).toEqual({
        code: 1,
        stderr: expect.stringMatching(/^kprio: .*state file.*ENOSPC.*\n$/),
      });
    });
    expect(changes).toEqual([]);

    await guest.run('rm /tmp/small/filler');
    await scene.start({ prefix: ON_SMALL_DISK });
    await guest.run(FILL);
    await scene.boost(70);
    await scene.daemon.stop('SIGKILL');
    await guest.run(`exec ${ON_SMALL_DISK} kprio restore`);
    await scene.expectOriginals();
  });
}
