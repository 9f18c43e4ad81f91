import { expect, test } from 'vitest';
import { EventKind } from '../../../src/core/tables/feed-terms';
import type { ThresholdRule } from '../../../src/protocol/settings';
import { Simulation } from './simulation';

const TID = 100;

const rule = (thresholdUs: number, lists: Partial<ThresholdRule>): ThresholdRule => ({
  ...{ users: [], names: [], cgroups: [], units: [], thresholdUs },
  ...lists,
});
const [BY_NAME, BY_USER, BY_UNIT, BY_CGROUP] = [
  rule(200, { names: ['x', 'ser*'] }),
  rule(300, { users: [4_000_000_000, 1001] }),
  rule(400, { units: ['motor.service'] }),
  rule(500, { cgroups: ['/robot.slice'] }),
];
const OTHERS = rule(900, { names: ['a*'], users: [0], units: ['b.service'], cgroups: ['/c'] });

function machineWith(thresholdRules: ThresholdRule[]): Simulation {
  const machine = new Simulation({ thresholdRules });
  machine.kernel.uids.set(TID, 1001);
  machine.setPriority(TID, 50);
  const cgroup = '/robot.slice/motor.service';
  machine.scan({
    tasks: [{ tid: TID, tgid: TID, name: 'servo', priority: 50, cgroup, anonKb: 0, fileKb: 0 }],
  });
  rename(machine, 'servo');
  return machine;
}

function rename(machine: Simulation, name: string): void {
  machine.taskEntryOf(TID).nameStart = Buffer.from(name.padEnd(8, '\0')).readBigUInt64LE();
  machine.announce(EventKind.TaskChanged, TID);
}

function thresholdIn(machine: Simulation): number {
  machine.settle();
  return machine.taskEntryOf(TID).thresholdUs;
}

test('the feed gets the usual threshold, also after a reload', () => {
  const machine = machineWith([OTHERS]);
  expect([machine.control.thresholdUs, thresholdIn(machine)]).toEqual([1000, 0]);
  machine.configure({ incidents: { thresholdUs: 250, keepAcrossReboots: false } });
  expect([machine.control.thresholdUs, thresholdIn(machine)]).toEqual([250, 0]);
});

test('of any two rules that match, the later one wins', () => {
  const rules = [BY_NAME, BY_USER, BY_UNIT, BY_CGROUP];
  for (const first of rules)
    for (const last of rules.filter((other) => other !== first))
      expect(thresholdIn(machineWith([first, last, OTHERS]))).toBe(last.thresholdUs);
});

test('a rename and a reload change it, and the task counts throughout', () => {
  const machine = machineWith([BY_UNIT, BY_NAME]);
  expect(thresholdIn(machine)).toBe(200);
  rename(machine, 'other');
  expect(thresholdIn(machine)).toBe(400);
  machine.configure({ thresholdRules: [] });
  expect(thresholdIn(machine)).toBe(0);
  machine.configure({ thresholdRules: [BY_USER] });
  expect([thresholdIn(machine), machine.control.topPriority]).toEqual([300, 50]);
});
