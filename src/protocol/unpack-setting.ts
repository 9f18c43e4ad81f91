import { Packed, priorityIn, type Setting } from '../core/os/setting';
import type { SchedPolicy, SchedSetting } from './names';

const POLICY_NAMES: Record<number, SchedPolicy> = {
  1: 'fifo',
  2: 'rr',
  3: 'batch',
  5: 'idle',
  6: 'deadline',
};

export function unpack(setting: Setting, nice: number): SchedSetting {
  return {
    policy: POLICY_NAMES[(setting & Packed.PolicyMask) >> 8] ?? 'other',
    priority: priorityIn(setting),
    nice,
  };
}
