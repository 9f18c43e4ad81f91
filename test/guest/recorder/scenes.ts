/** One staged miss for each cause, and what the recorder has to say of it. */
import { expect } from 'vitest';
import { type Fixture, mirror } from '../../../bench/machine/far-end';
import { Card } from '../../harness/equipment';

export interface Scene {
  title: string;
  /** The first is the task that misses, and has one job. It is named after the scene's place. */
  loads: string[];
  seconds: number;
  fixtures?: Fixture[];
  isThrottled?: boolean;
  /** The tracefs feed has the records for it too. */
  inTracefs?: boolean;
  incident: object;
}

const NICS = { from: 'eth0', to: 'eth1' };
const ONE_JOB = '--priority 60 --count 1 --delay-us 10000 --period-us 500000';
const burst = (name: string, priority: number, ms: number, delayUs = 0): string =>
  `hog --nops --name ${name} --priority ${priority} --busy-us ${ms * 1000} --period-us 1000000 --delay-us ${delayUs}`;
const HOG = burst('hog', 30, 50);
const matching = (pattern: RegExp): unknown => expect.stringMatching(pattern);

const pinWorkers: Fixture = {
  setUp: 'for pid in $(pgrep ^kworker/u); do chrt -f -p 70 $pid; done',
  undo: 'for pid in $(pgrep ^kworker/u); do chrt -o -p 0 $pid; done',
};

export const SCENES: Scene[] = [
  {
    title: 'a worker that starves behind a hog',
    loads: [`pty ${ONE_JOB}`, HOG],
    seconds: 0.07,
    inTracefs: true,
    incident: {
      cause: 'starved-thread',
      culprit: { name: 'hog', kind: 'task', priority: 30 },
      thread: { name: matching(/^kworker\/u/), work: 'flush_to_ldisc' },
      raisedFor: null,
    },
  },
  {
    title: 'an IRQ thread that starves, and then passes its input to a worker',
    loads: [`uart --path /dev/ttyS2 ${ONE_JOB}`, burst('hog', 55, 50)],
    seconds: 0.07,
    inTracefs: true,
    incident: {
      cause: 'starved-thread',
      culprit: { name: 'hog' },
      thread: { name: matching(/^irq\/4-/), device: 'ttyS0 or ttyS2' },
    },
  },
  // With tracefs the wait counts from the first timer that is due, which may be another process's.
  ...[0, 9].map((hogAtMs) => ({
    title: `a timer thread that starves from ${10 - hogAtMs} ms before the timer`,
    loads: [
      'timerfd --priority 60 --count 1 --period-us 10000',
      burst('hog', 30, 50, hogAtMs * 1000),
    ],
    seconds: 0.07,
    inTracefs: hogAtMs > 0,
    incident: {
      cause: 'starved-thread',
      culprit: { name: 'hog' },
      thread: { name: matching(/^(ktimers|ksoftirqd)\//) },
    },
  })),
  {
    title: "an fsync whose disk's threads starve",
    loads: [`fsync --path ${Card.Dir}/synced ${ONE_JOB}`, HOG],
    seconds: 0.1,
    incident: { cause: 'starved-thread', culprit: { name: 'hog' } },
  },
  {
    title: 'a higher task',
    loads: [`cyclic ${ONE_JOB}`, burst('higher', 80, 160)],
    seconds: 0.18,
    incident: { cause: 'preempted', culprit: { name: 'higher', priority: 80 }, raisedFor: null },
  },
  {
    title: 'a higher task that comes in the middle of a job',
    loads: [`compute --busy-us 200 ${ONE_JOB}`, burst('higher', 80, 20, 10_150)],
    seconds: 0.05,
    inTracefs: true,
    incident: { cause: 'preempted', culprit: { name: 'higher' } },
  },
  {
    title: 'workers that someone has pinned high',
    loads: [
      'cyclic --priority 60 --period-us 5000',
      `fsync --path ${Card.CryptDir}/bulk --bytes 400000 --count 1`,
    ],
    seconds: 0.15,
    fixtures: [pinWorkers],
    incident: {
      cause: 'preempted',
      culprit: { name: matching(/^kworker\/u/), kind: 'kernel-thread', priority: 70 },
      raisedFor: null,
    },
  },
  {
    title: 'throttling, or the fair server',
    loads: [
      'cyclic --priority 60 --period-us 1000',
      'hog --nops --priority 30',
      'hog --nops --name ordinary',
    ],
    seconds: 2.1,
    isThrottled: true,
    incident: { cause: 'throttled', culprit: null },
  },
  {
    title: 'a series of page faults',
    loads: [`map-read --path /dev/nullb0 --bytes ${60 * 4096} ${ONE_JOB}`],
    seconds: 0.3,
    incident: { cause: 'page-fault', culprit: { name: 'nullb0', kind: 'disk' } },
  },
  {
    title: 'a read from a disk',
    loads: [`direct-read --path /dev/nullb0 ${ONE_JOB}`],
    seconds: 0.2,
    inTracefs: true,
    incident: { cause: 'io', culprit: { name: 'nullb0', kind: 'disk' } },
  },
  {
    title: 'a mutex without inheritance, whose holder starves',
    loads: [
      'plain-mutex --busy-us 15000 --priority 60 --period-us 10000 --count 2',
      burst('hog', 30, 70, 5000),
    ],
    seconds: 0.1,
    incident: {
      cause: 'lock',
      culprit: { name: 'holder', kind: 'process' },
      holder: { state: 'runnable', inheritsPriority: false, behind: { name: 'hog' } },
    },
  },
  ...[
    ['running', 'compute'],
    ['asleep', 'sleep'],
  ].map(([state, op]) => ({
    title: `a mutex whose holder is ${state}`,
    loads: [
      `plain-mutex --holder 10 --op ${op} --busy-us 30000 --priority 60 --period-us 10000 --count 2`,
    ],
    seconds: 0.05,
    incident: { cause: 'lock', culprit: { name: 'holder' }, holder: { state, behind: null } },
  })),
  {
    title: 'an inheriting mutex whose holder waits for a starved thread',
    loads: [
      `mutex --path ${Card.Dir}/locked --priority 60`,
      'hog --nops --name hog --priority 30 --period-us 23000 --busy-us 20000',
    ],
    seconds: 0.2,
    incident: {
      cause: 'lock',
      culprit: { name: 'holder' },
      holder: { state: 'starved-thread', inheritsPriority: true, behind: { name: 'hog' } },
    },
  },
  {
    title: 'the IRQ thread of a task that polls',
    loads: [
      'udp-ask --to eth1 --priority 80 --wait dontwait --busy-us 100000',
      burst('hog', 60, 30, 20_000),
    ],
    seconds: 0.08,
    fixtures: [mirror(NICS)],
    incident: { cause: 'starved-thread', culprit: { name: 'hog' }, thread: { device: 'eth1' } },
  },
  {
    title: 'the IRQ thread that a spinning task starves itself',
    loads: [
      'frame-ask --to eth1 --priority 80 --wait dontwait --retry-us 0 --busy-us 5000 --period-us 10000',
    ],
    seconds: 0.04,
    fixtures: [mirror(NICS)],
    incident: {
      cause: 'starved-thread',
      culprit: { name: matching(/^scene-/) },
      thread: { device: 'eth1' },
    },
  },
  {
    title: "the same with a UART's",
    loads: [
      'uart --path /dev/ttyS2 --priority 80 --wait fionread --retry-us 0 --busy-us 5000 --period-us 10000',
    ],
    seconds: 0.05,
    incident: { cause: 'starved-thread', culprit: { name: matching(/^scene-/) } },
  },
];
