/** Tasks that wait for a terminal, a timer or the network. */
import { BRIEF, COMPARED, hogAt, pair, udpSender, type Experiment } from './experiment';
import { responseExperiment, toRepeat } from './response';
import { IRQ_THREADS, TIMER_THREADS, WORKERS } from './threads';

const BURST_PERIOD_US = 100;

/** The sender must share the CPU, so the share is of the time that it and the reader leave. */
const burst: Experiment = {
  name: 'udp-burst',
  workload: '70 sends 10,000 packets a second to a reader at 60; 55 wants all the CPU',
  variants: COMPARED,
  seconds: 0.8,
  repeats: 2,
  needs: ['nics'],
  bestStatic: { threads: IRQ_THREADS, priority: 60 },
  async run(trial) {
    const loads = [
      { mode: 'udp-receive', priority: 60, periodUs: BURST_PERIOD_US, samples: true },
      udpSender(trial, BURST_PERIOD_US),
      { mode: 'hog', priority: 55, nops: trial.options.icount },
    ].map((load) => ({ ...load, cpu: trial.cpus[0] }));
    const [reader, writer, lower] = await trial.workloads.runTogether(loads, trial.seconds);
    const repeat = toRepeat(reader, BURST_PERIOD_US);
    const leftUs = lower.elapsedUs - reader.cpuUs - writer.cpuUs;
    repeat.figures.lowerTaskPercent = Math.min(100, (100 * lower.cpuUs) / leftUs);
    return repeat;
  },
};

export const INPUT_EXPERIMENTS: Experiment[] = [
  responseExperiment({
    name: 'pty',
    workload: '60 echoes a byte through a pty every 2 ms; hog 30',
    bestStatic: { threads: WORKERS, priority: 48 },
    cast: (trial) => ({
      task: { mode: 'pty', priority: 60, periodUs: 2000 },
      beside: hogAt(trial, 30),
    }),
  }),
  responseExperiment({
    name: 'close',
    workload: 'the same every 5 ms; hog 55, which is above 0.8 × 60',
    bestStatic: { threads: WORKERS, priority: 60 },
    cast: (trial) => ({
      task: { mode: 'pty', priority: 60, periodUs: 5000 },
      beside: hogAt(trial, 55),
    }),
  }),
  responseExperiment({
    name: 'uart',
    workload: '60 echoes a byte through a UART in loopback every 2 ms; hog 30',
    needs: ['uart'],
    bestStatic: { threads: WORKERS, priority: 48 },
    cast: (trial) => ({
      task: { mode: 'uart', priority: 60, periodUs: 2000, path: trial.options.uart },
      beside: hogAt(trial, 30),
    }),
  }),
  responseExperiment({
    name: 'timerfd',
    workload: '60 waits on a timerfd every 2 ms; hog 30',
    bestStatic: { threads: TIMER_THREADS, priority: 60 },
    cast: (trial) => ({
      task: { mode: 'timerfd', priority: 60, periodUs: 2000 },
      beside: hogAt(trial, 30),
    }),
  }),
  responseExperiment({
    name: 'udp',
    workload: '60 receives a packet that 70 sends from a second NIC every 2 ms; hog 55',
    needs: ['nics'],
    bestStatic: { threads: IRQ_THREADS, priority: 60 },
    cast: (trial) => ({
      task: { mode: 'udp-receive', priority: 60, periodUs: 2000 },
      beside: [udpSender(trial, 2000), ...hogAt(trial, 55)],
    }),
  }),
  burst,
  responseExperiment({
    name: 'pty-flood',
    workload: 'pty, while ordinary processes exchange packets without pause',
    ...BRIEF,
    variants: [...BRIEF.variants, 'static'],
    bestStatic: { threads: WORKERS, priority: 48 },
    needs: ['nics'],
    cast: (trial) => ({
      task: { mode: 'pty', priority: 60, periodUs: 2000 },
      beside: [
        ...hogAt(trial, 30),
        { mode: 'udp-burst', ...pair(trial.options.nics) },
        { mode: 'udp-receive', periodUs: 0 },
      ],
    }),
  }),
  responseExperiment({
    name: 'pty-after-flood',
    workload:
      'pty, which begins once an ordinary process has echoed without pause for half the time',
    ...BRIEF,
    seconds: 1,
    repeats: 3,
    cast(trial) {
      const delayUs = Math.round(trial.seconds * 5e5);
      return {
        task: { mode: 'pty', priority: 60, periodUs: 2000, delayUs: delayUs + 1000 },
        beside: [
          ...hogAt(trial, 30).map((hog) => ({ ...hog, delayUs })),
          { mode: 'pty', periodUs: 0 },
        ],
      };
    },
  }),
  // Many robot and radio drivers run at the top of the range.
  responseExperiment({
    name: 'pty-99',
    workload: '99 echoes a byte through a pty every 2 ms; hog 98',
    ...BRIEF,
    cast: (trial) => ({
      task: { mode: 'pty', priority: 99, periodUs: 2000 },
      beside: hogAt(trial, 98),
    }),
  }),
  responseExperiment({
    name: 'uart-99',
    workload: '99 echoes a byte through a UART in loopback every 5 ms; hog 97',
    ...BRIEF,
    needs: ['uart'],
    cast: (trial) => ({
      task: { mode: 'uart', priority: 99, periodUs: 5000, path: trial.options.uart },
      beside: hogAt(trial, 97),
    }),
  }),
  responseExperiment({
    name: 'timerfd-98',
    workload: '98 waits on a timerfd every 2 ms; hog 97',
    ...BRIEF,
    cast: (trial) => ({
      task: { mode: 'timerfd', priority: 98, periodUs: 2000 },
      beside: hogAt(trial, 97),
    }),
  }),
];
