/** Tasks that never block for their input: they look, sleep for 100 µs, and look again. */
import { BULK_PORT, bulkTraffic, fit, mirror, threadedNapi } from '../machine/far-end';
import {
  AGAINST_HAND_TUNING,
  BRIEF,
  BURSTS,
  hogAt,
  hogs,
  pair,
  udpSender,
  type Experiment,
} from './experiment';
import { responseExperiment } from './response';
import { IRQ_THREADS } from './threads';

const periodUs = 5000;
const POLLER = { priority: 60, periodUs };

export const POLLING_EXPERIMENTS: Experiment[] = [
  responseExperiment({
    name: 'poll-uart',
    workload: '60 writes a byte to a UART in loopback every 5 ms, and polls FIONREAD; hog 30',
    ...BRIEF,
    needs: ['uart'],
    cast: (trial) => ({
      task: { mode: 'uart', ...POLLER, wait: 'fionread', path: trial.options.uart },
      beside: hogAt(trial, 30),
    }),
  }),
  responseExperiment({
    name: 'poll-udp',
    workload: '60 reads a UDP socket without blocking; 70 sends every 5 ms; hog 55',
    ...AGAINST_HAND_TUNING,
    seconds: BRIEF.seconds,
    needs: ['nics'],
    bestStatic: { threads: IRQ_THREADS, priority: 60 },
    cast: (trial) => ({
      task: { mode: 'udp-receive', ...POLLER, wait: 'nonblock' },
      beside: [udpSender(trial, periodUs), ...hogAt(trial, 55)],
    }),
  }),
  responseExperiment({
    name: 'poll-ring',
    workload: "60 looks at a packet socket's mapped ring; 70 sends every 5 ms; hog 55",
    ...BRIEF,
    needs: ['nics'],
    cast: (trial) => ({
      task: { mode: 'packet-receive', ...POLLER, wait: 'ring', to: pair(trial.options.nics).to },
      beside: [udpSender(trial, periodUs), ...hogAt(trial, 55)],
    }),
  }),
  responseExperiment({
    name: 'poll-can',
    workload: '60 polls a CAN socket with a timeout of 0; 70 sends every 5 ms; hog 55',
    ...BRIEF,
    needs: ['can'],
    cast(trial) {
      const { from, to } = pair(trial.options.can);
      return {
        task: { mode: 'can-receive', ...POLLER, wait: 'poll0', to },
        beside: [{ mode: 'can-send', priority: 70, periodUs, from }, ...hogAt(trial, 55)],
      };
    },
  }),
];

const besideBulk = (name: string, workload: string, hog = BURSTS, isThreaded = false): Experiment =>
  responseExperiment({
    name,
    workload,
    ...AGAINST_HAND_TUNING,
    needs: ['nics'],
    bestStatic: { threads: /^(irq|ksoftirqd)\//, priority: 79 },
    async cast(trial) {
      const nics = pair(trial.options.nics);
      const napi = threadedNapi(nics, trial.variant === 'static' ? 79 : 0);
      await fit(trial.scope, mirror(nics), ...(isThreaded ? [napi] : []), bulkTraffic(nics));
      const polling = { wait: 'dontwait', retryUs: 50, busyUs: 100_000 };
      return {
        task: { mode: 'udp-ask', priority: 80, periodUs: 1000, ...polling, to: nics.to },
        beside: [
          { mode: 'udp-receive', periodUs: 0, port: BULK_PORT },
          ...hogs(trial, { priority: 60, ...hog, nops: true }),
        ],
      };
    },
  });

export const BULK_POLLING_EXPERIMENTS: Experiment[] = [
  besideBulk(
    'poll-bulk',
    '80 sends a UDP request every 1 ms, and polls every 50 µs for the answer; 90 Mbit/s come in for an ordinary process; hog 60',
  ),
  besideBulk('poll-bulk-short', 'poll-bulk, with a hog of 3 ms in 10', {
    periodUs: 10_000,
    busyUs: 3000,
  }),
  besideBulk('poll-bulk-napi', 'poll-bulk, with threaded NAPI', BURSTS, true),
];
