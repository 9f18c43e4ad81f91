/**
 * What goes on beside the loop. Each period is a few µs off its round value, and shares no factor
 * with the loop's 500 µs, so that the two meet at every phase.
 */
import { join } from 'node:path';
import type { Load } from '../machine/workloads';
import { BURSTS, hogs, pair, type Experiment, type Trial } from './experiment';
import { loopExperiment, type LoopScenario } from './loop';
import {
  askForReports,
  scrapeEverySecond,
  startAndEndThreads,
  startReloadAndStop,
  watchTop,
} from './loop-actions';
import { SPACED_PERIOD_US } from './overhead';

/** For loads that keep the CPU busy, which is slow to emulate. */
const BUSY_SECONDS = 3;

const CHURN: Load = { mode: 'churn', priority: 10, periodUs: 19_997 };

/** In 30 s it drifts only 6 ms against the hog, so each echo needs its worker raised. */
const HIGHER: Load = { mode: 'pty', priority: 95, periodUs: SPACED_PERIOD_US + 37 };

const inputAndOutput = ({ dir }: Trial): Load[] => [
  { mode: 'pty', priority: 20, periodUs: 2999 },
  { mode: 'fsync', priority: 25, periodUs: 99_989, path: join(dir, 'synced') },
];

const SCENARIOS: LoopScenario[] = [
  {
    name: 'loop-alone',
    workload: 'the loop: 90 computes 20 µs every 500 µs, and needs no kernel thread',
  },
  {
    name: 'loop-reports',
    workload: 'the loop; one status, explain, doctor and scrape',
    act: askForReports,
  },
  {
    name: 'loop-io',
    workload: 'the loop; 20 echoes through a pty every 3 ms; 25 syncs a file every 100 ms',
    needs: ['disk'],
    beside: inputAndOutput,
  },
  {
    name: 'loop-scrape',
    workload: 'loop-io, and a scrape every second',
    needs: ['disk'],
    beside: inputAndOutput,
    act: scrapeEverySecond,
  },
  {
    name: 'loop-churn',
    workload: 'the loop; 10 starts and joins 20 threads every 20 ms',
    seconds: 40,
    beside: () => [CHURN],
  },
  {
    name: 'loop-threads',
    workload: 'the loop; 10 starts 10,000 threads that sleep, and then exit together',
    onlyIfNamed: true,
    needsMuchMemory: true,
    act: startAndEndThreads,
  },
  {
    name: 'loop-higher',
    workload: 'the loop; 95 echoes through a pty every 200 ms; hog 30',
    beside: (trial) => [HIGHER, ...hogs(trial, { priority: 30, ...BURSTS, nops: true })],
  },
  {
    name: 'loop-stress',
    workload: 'the loop; ordinary processes start threads, wait for timers and echo, without pause',
    seconds: BUSY_SECONDS,
    beside: () => [
      { mode: 'churn', periodUs: 4999 },
      { mode: 'timerfd', periodUs: 199 },
      { mode: 'pty', periodUs: 0 },
    ],
  },
  {
    name: 'loop-flood',
    workload: 'the loop; ordinary processes write a file and exchange packets, without pause',
    seconds: BUSY_SECONDS,
    needs: ['disk', 'nics'],
    beside: ({ dir, options }) => [
      { mode: 'bulk', path: join(dir, 'bulk'), fileMb: 16 },
      { mode: 'udp-burst', ...pair(options.nics) },
      { mode: 'udp-receive', periodUs: 0 },
    ],
  },
  {
    name: 'loop-full',
    workload: 'the loop; 30 computes 8.6 ms in 10; an ordinary process spins',
    seconds: 10,
    beside: (trial) => [
      { mode: 'compute', priority: 30, periodUs: 10_007, busyUs: 8600, nops: trial.options.icount },
      ...hogs(trial, { nops: true }),
    ],
  },
  { name: 'loop-top', workload: 'the loop; kprio top', act: watchTop },
  {
    name: 'loop-long',
    workload: 'loop-scrape and loop-churn together',
    seconds: 600,
    onlyIfNamed: true,
    needs: ['disk'],
    beside: (trial) => [...inputAndOutput(trial), CHURN],
    act: scrapeEverySecond,
  },
  {
    name: 'loop-restart',
    workload: 'the loop; kprio starts, reloads and stops',
    startsDaemon: true,
    act: startReloadAndStop,
  },
];

export const LOOP_EXPERIMENTS: Experiment[] = SCENARIOS.map(loopExperiment);
