/** The audit's forecast, held against what the workloads measure with and without the daemon. */
import { beforeAll, describe, expect, it } from 'vitest';
import type { AuditReport } from '../../src/cli/audit/audit-terms';
import { changedThreads, type Job, kernelThreads, pollUntil, startDaemon } from '../harness';
import { Card, makeExt4, SD_CARD } from '../harness/equipment';
import { isMatrixChosen } from '../harness/matrix';
import { Limit } from '../harness/rig';
import { inGuest, withDaemon } from '../harness/suite';
import { type Outcome, runTogether } from '../harness/together';
import { LOAD } from '../harness/workloads';

const BURST_US = 40_000;
/** Above the IRQ threads, so that each of the first four has a thread to starve. */
const HOG = `hog --nops --name planner --priority 55 --busy-us ${BURST_US} --delay-us 30200`;
const SCENES = [
  { name: 'console', load: 'pty --priority 60', forecast: 'removed' },
  { name: 'serial', load: 'uart --priority 60 --path /dev/ttyS2', forecast: 'removed' },
  { name: 'timer', load: 'timerfd --priority 60', forecast: 'removed' },
  { name: 'journal', load: `fsync --priority 60 --path ${Card.Dir}/synced`, forecast: 'removed' },
  // The hog comes in the middle of a job, which is a delay that both feeds record.
  { name: 'display', load: 'compute --priority 52 --busy-us 500', forecast: 'stays' },
];

const PROGRESS = '/tmp/progress';
const LEFTOVERS = `
  shopt -s nullglob
  echo /run/kprio-audit-* /sys/kernel/tracing/instances/*trial* $(pgrep -f 'kprio-audi[t]')`;

/** A card runs on the guest's clock, so no sync waits for the host. */
const setUp = `
  until blockdev --rereadpt /dev/mmcblk0 2> /dev/null; do sleep 0.1; done
  ${makeExt4('/dev/mmcblk0', Card.Dir)}`;
const options = { disks: [SD_CARD], spareUart: true, setUp };

inGuest([['6.12', 'ebpf']], options, (rig) => {
  /** Each in turn, since a boost for one would help the others. */
  async function play(): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    for (const { name, load } of SCENES) {
      const task = `${load} --name ${name} --period-us 5000`;
      outcomes.push((await runTogether(rig.guest, 0.3, [task, HOG]))[0]);
      await rig.clock.timed(`nap ${Limit.ReleaseMs / 1000}`);
    }
    return outcomes;
  }

  async function startAudit(): Promise<Job> {
    const withoutBtf = `unshare --mount sh -c 'mount -t tmpfs none /sys/kernel/btf; exec "$@"' sh`;
    await rig.guest.writeFile(PROGRESS, '');
    const audit = await rig.guest.spawn(
      `exec ${rig.feed === 'tracefs' ? withoutBtf : ''} kprio audit --json --duration 1h --html /tmp/audit.html 2> ${PROGRESS}`,
    );
    await rig.guest.run(`
      until [[ $(< ${PROGRESS}) == *Ctrl-C* ]]; do
        kill -0 ${audit.pid} || { cat ${PROGRESS} >&2; exit 1; }
        nap 0.2
      done`);
    return audit;
  }

  /** As a terminal does it, to the whole process group. */
  async function interrupt(audit: Job): Promise<AuditReport> {
    await rig.guest.run(`kill -INT -- -${audit.pid}`);
    const { code, stdout } = await audit.wait();
    expect(code, await rig.guest.readFile(PROGRESS)).toBe(0);
    return JSON.parse(stdout);
  }

  describe('an audit of five workloads', () => {
    let report: AuditReport;
    let stock: Outcome[];

    beforeAll(async () => {
      const { guest } = rig;
      await guest.writeFile('/etc/kprio/kprio.toml', 'this is broken');
      const before = await kernelThreads(guest);
      const audit = await startAudit();
      stock = await play();
      expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
      report = await interrupt(audit);
    });

    it('ends on Ctrl-C with its report, and leaves nothing', async () => {
      expect(report).toMatchObject({
        verdict: 'removes-some',
        endedBy: 'signal',
        recorder: { source: 'own', feed: rig.feed },
      });
      expect(await rig.guest.readFile('/tmp/audit.html')).toContain(report.summary[0]);
      const left = await rig.guest.run(`${LEFTOVERS} /run/kprio* $(pgrep '^kprio(-service)?$')`);
      expect(left.trim()).toBe('');
    });

    withDaemon(rig, {}, () => {
      let live: Outcome[];
      beforeAll(async () => {
        live = await play();
      });

      it.each(SCENES)('is right that the delay of $load is $forecast', (scene) => {
        const index = SCENES.indexOf(scene);
        const task = report.tasks.find(({ name }) => name === scene.name);
        const worst = task?.findings[0];
        expect(worst, JSON.stringify(task)).toMatchObject({
          forecast: scene.forecast,
          example: { culprit: { name: 'planner' } },
          payers: scene.forecast === 'removed' ? [{ name: 'planner' }] : [],
        });
        expect(stock[index].maxUs).toBeGreaterThan(BURST_US / 2);
        expect(Math.abs(worst!.worstUs / stock[index].maxUs - 1)).toBeLessThan(0.1);
        if (worst!.forecast === 'stays') expect(live[index].maxUs).toBeGreaterThan(BURST_US / 2);
        else expect(live[index].maxUs / 1000).toBeLessThan(Limit.ResponseMs);
      });

      if (isMatrixChosen())
        it("listens to the daemon for a command's life, and counts nothing older", async () => {
          const scene = `${LOAD} compute --name late --priority 52 --period-us 5000 --busy-us 4500 --seconds 0.5 & ${LOAD} ${HOG} --period-us 101000 --seconds 0.5; wait`;
          const { code, stdout, stderr } = await rig.guest.exec(
            `exec kprio audit --json --fail-above 20ms -- sh -c '${scene}'`,
          );
          expect(code, stderr).toBe(5);
          const { verdict, tasks }: AuditReport = JSON.parse(stdout);
          expect(verdict).toBe('already-running');
          expect(tasks[0]).toMatchObject({ name: 'late', findings: [{ forecast: 'stays' }] });
          expect(tasks.map(({ name }) => name)).not.toContain('display');
        });
    });
  });

  it.runIf(isMatrixChosen())('lets a service start and stop meanwhile, and says so', async () => {
    const audit = await startAudit();
    const daemon = await startDaemon(rig.guest, { feed: rig.feed });
    await rig.clock.timed('nap 3');
    expect((await daemon.stop()).code).toBe(0);
    await runTogether(rig.guest, 0.3, ['pty --name after --priority 60', HOG]);
    const { notes, tasks } = await interrupt(audit);
    expect(notes).toContainEqual(expect.stringContaining('daemon started during the audit'));
    expect(tasks.map(({ name }) => name)).toContain('after');
  });

  it.runIf(isMatrixChosen())('leaves nothing when it is killed', async () => {
    const audit = await startAudit();
    const left = async (): Promise<string> =>
      (await rig.guest.run(`${LEFTOVERS} $(pgrep '^kprio(-service)?$')`)).trim();
    expect(await left()).toContain('/run/kprio-audit-');
    await audit.stop('SIGKILL');
    await pollUntil('the end of the recorder', async () => (await left()) === '');
  });
});
