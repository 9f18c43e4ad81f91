import { expect, test, vi } from 'vitest';
import { Report, Room } from '../../../src/core/tables/setup-terms';
import { Simulation } from '../engine/simulation';

const WATCHDOG_US = 1000;

test("systemd's watchdog is fed only once the reactor is real-time", () => {
  const machine = new Simulation({ policy: 'max' }, { watchdogUs: WATCHDOG_US });
  const { exports, core } = machine;
  core.setupTables.reports.set(Buffer.from('WATCHDOG=1'), Report.Alive * Room.ReportBytes);
  const told = vi.spyOn(machine.kernel, 'tellSystemd');
  exports.stepManagement(2 * WATCHDOG_US);
  expect(told).not.toHaveBeenCalled();
  exports.becomeRealTime();
  exports.stepManagement(2 * WATCHDOG_US);
  expect(told).toHaveBeenCalledExactlyOnceWith('WATCHDOG=1');
});
