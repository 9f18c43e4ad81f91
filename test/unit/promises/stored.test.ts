/** What users stored with a release opens, whole, in every later release. */
import { existsSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { readResult } from '../../../bench/report/files';
import { htmlReport } from '../../../bench/report/html';
import { textReport } from '../../../bench/report/text';
import type { Result } from '../../../bench/result';
import type { Recovery } from '../../../src/restore/recover';
import type { Setting } from '../../../src/core/os/setting';
import { SCHED_POLICIES, type SchedSetting } from '../../../src/protocol/names';
import { FakeRoot, KTHREAD } from '../kernel/fake-root';
import { FakeReactor } from '../service/fake-reactor';
import './redirect-proc.mjs';
import { pathIn, RELEASES } from './releases';

/** Only for `other`, `fifo` and `rr`, whose places in the list are the kernel's numbers. */
const pack = ({ policy, priority }: SchedSetting): Setting =>
  (SCHED_POLICIES.indexOf(policy) << 8) | priority;

describe.each(RELEASES)('stored by %s', (release) => {
  const path = (name: string): string => pathIn(release, `stored/${name}`);
  const json = <T>(name: string): T => JSON.parse(readFileSync(path(name), 'utf8'));

  test('a configuration with every key gives the same settings', async () => {
    const check = await new FakeReactor().kprio('check-config', path('kprio.toml'), '--json');
    expect(check).toMatchObject({ code: 0, stderr: '' });
    expect(JSON.parse(check.stdout).settings).toMatchObject(json<object>('settings.json'));
  });

  test("a killed daemon's state file restores the same", async () => {
    const { restored, warnings, incomplete } = json<Recovery>('restore.json');
    const root = new FakeRoot({
      '/proc/sys/kernel/random/boot_id': readFileSync(path('boot_id'), 'utf8').trim(),
    });
    root.write('/run/state', gunzipSync(readFileSync(path('state.gz'))));
    for (const { pid, name } of restored) root.addThread(pid, { name, flags: KTHREAD });
    const kernel = new Map(restored.map(({ pid, from }) => [pid, pack(from)]));

    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv('KPRIO_FAKE_ROOT', root.path).stubEnv('KPRIO_RUN_DIR', `${root.path}/run`);
    // Not through `kprio restore`, which would change this machine's own threads.
    vi.resetModules();
    const { recover } = await import('../../../src/restore/recover');
    const recovery = recover({
      settingOf: (pid) => kernel.get(pid) ?? 0,
      setSetting(pid, setting) {
        kernel.set(pid, setting);
        return 0;
      },
    });

    expect(restored).not.toEqual([]);
    expect(recovery).toMatchObject({ restored, warnings, incomplete });
    expect([...kernel]).toEqual(restored.map(({ pid, to }) => [pid, pack(to)]));
    expect(existsSync(`${root.path}/run/state`)).toBe(false);
  });

  test('a benchmark result is read whole, and each report shows it', () => {
    const stored = json<Result>('result.json');
    const result = readResult(path(''));
    // A later release may convert it to its own version.
    expect(result).toMatchObject({ ...stored, version: expect.any(Number) });
    const shown = [
      stored.machine.kernel,
      ...stored.rows.flatMap(({ scenario, variant }) => [scenario, variant]),
      ...stored.verdicts.map(({ target }) => target),
      ...stored.omissions.map(({ reason }) => reason),
    ];
    for (const report of [textReport, htmlReport]) {
      for (const text of shown) expect(report(result)).toContain(text);
    }
  });
});
