import type { NeededThread, Needs } from '../../../src/protocol/needed';

export const neededThread = (name: string): NeededThread => ({
  name,
  defaultPriority: 0,
  priority: 56,
  neededBy: 60,
  passing: [],
});

export const sampleNeeds = (more: Partial<Needs> = {}): Needs => ({
  kernel: '6.12.0',
  dryRun: true,
  seconds: 60,
  isComplete: true,
  threads: [],
  tasks: [],
  ...more,
});
