/** kprio on a kernel like a vendor's: few options, no BTF, and RT_GROUP_SCHED. */
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { POLICIES } from '../../src/protocol/names';
import { NO_PERIODIC_WRITEBACK } from '../guest/fixtures';
import { scenarioTests } from '../guest/policy/play';
import { disableThrottling } from '../harness';
import { Rig } from '../harness/rig';
import { withDaemon, withPolicy } from '../harness/suite';
import { cgroupTests } from './vendor-cgroup';
import { askDoctor } from './vendor-doctor';
import { vendor } from './vendor-platform';

const rig = new Rig('6.12', 'tracefs');

beforeAll(async () => {
  const disks = [{ mount: '/mnt' }, { instant: true }, { instant: true }];
  await rig.boot({ platform: vendor, disks, memoryMb: 768 });
  await rig.guest.run(NO_PERIODIC_WRITEBACK);
});
afterEach(() => rig.stopJobs());
afterAll(() => rig.guest?.stop());

it('has doctor predict tracefs, and miss nothing in the kernel but BTF', async () => {
  const { code, findings } = await askDoctor(rig.guest);
  const wanting = findings.filter(({ level }) => level === 'warn' || level === 'fail');
  expect(wanting).toMatchObject([{ check: 'btf' }]);
  expect(findings.find(({ check }) => check === 'feed')?.summary).toMatch(/will use tracefs/);
  // RT_GROUP_SCHED keeps throttling alive beside the fair server.
  expect(findings.find(({ check }) => check === 'rt_throttling')?.level).toBe('note');
  expect(code).toBe(0);
});

describe('a cgroup with no real-time budget', () => cgroupTests(rig));

describe('scenarios', () => {
  beforeAll(() => disableThrottling(rig.guest));
  withDaemon(rig, {}, () => {
    for (const policy of POLICIES) withPolicy(rig, policy, () => scenarioTests(rig, policy));
  });
});
