// Badly behaved clients of the daemon in the same guest. Prints a line for each scrape.
import { connect } from 'node:net';
import { setTimeout } from 'node:timers';

const METRICS = { host: '127.0.0.1', port: 11947 };
const CONTROL = { path: '/run/kprio/kprio.sock' };
const STALLED_PER_SOCKET = 200;
const LIFETIME_MS = 120_000;

setTimeout(() => process.exit(), LIFETIME_MS);

const open = (address) => connect(address).on('error', () => undefined);

for (let index = 0; index < STALLED_PER_SOCKET; index++) {
  open(METRICS).write('GET /met');
  open(CONTROL).write('{"query":');
}

for (;;) {
  let reply = '';
  const socket = open(METRICS).on('data', (chunk) => (reply += chunk));
  socket.write('GET /metrics HTTP/1.0\r\n\r\n');
  await new Promise((resolve) => socket.on('close', resolve));
  if (reply.includes('kprio_events_total')) console.log('scraped');
}
