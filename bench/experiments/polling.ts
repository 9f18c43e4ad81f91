/** Tasks that never block for their input: they look, sleep for 100 µs, and look again. */
import { BRIEF, hogAt, pair, udpSender, type Experiment } from './experiment';
import { responseExperiment } from './response';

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
    ...BRIEF,
    needs: ['nics'],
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
