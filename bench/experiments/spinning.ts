/** Tasks that never sleep while they wait, so that they starve the thread that brings their answer. */
import { fit, mirror } from '../machine/far-end';
import { AGAINST_HAND_TUNING, pair, type Experiment } from './experiment';
import { responseExperiment } from './response';
import { IRQ_THREADS, WORKERS } from './threads';

const SPINNER = { periodUs: 1000, retryUs: 0, busyUs: 500 };

export const SPINNING_EXPERIMENTS: Experiment[] = [
  responseExperiment({
    name: 'spin-frame',
    workload: '80 sends an Ethernet frame every 1 ms, and spins for up to 0.5 ms until it is back',
    ...AGAINST_HAND_TUNING,
    needs: ['nics'],
    bestStatic: { threads: IRQ_THREADS, priority: 81 },
    async cast({ scope, options }) {
      const nics = pair(options.nics);
      await fit(scope, mirror(nics));
      const task = { mode: 'frame-ask', priority: 80, ...SPINNER, wait: 'dontwait', to: nics.to };
      return { task, beside: [] };
    },
  }),
  responseExperiment({
    name: 'spin-uart',
    workload:
      "50, its IRQ thread's equal, spins for up to 0.8 ms on a byte through a UART in loopback",
    ...AGAINST_HAND_TUNING,
    needs: ['uart'],
    bestStatic: { threads: new RegExp(`${IRQ_THREADS.source}|${WORKERS.source}`), priority: 51 },
    cast: ({ options }) => ({
      task: {
        mode: 'uart',
        priority: 50,
        ...SPINNER,
        busyUs: 800,
        wait: 'fionread',
        path: options.uart,
      },
      beside: [],
    }),
  }),
];
