import { createServer } from 'node:http';
import type { Socket } from 'node:net';
import { renderMetrics, type Reading } from './metrics';

const MAX_HEADER_BYTES = 8192;

/** Serves one request for each connection that it is handed. Loaded at the first scrape. */
export function metricsHttp(read: () => Promise<Reading>): (client: Socket) => void {
  // Scrapers that share one cached reading of the counters also share its text.
  const rendered = new WeakMap<Reading['counters'], Promise<string>>();
  const render = (reading: Reading): Promise<string> => {
    const text = rendered.get(reading.counters) ?? renderMetrics(reading);
    rendered.set(reading.counters, text);
    return text;
  };

  const server = createServer({ maxHeaderSize: MAX_HEADER_BYTES }, (request, response) => {
    const reply = (status: number, body: string, type = 'text/plain; charset=utf-8'): void => {
      const headers = { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) };
      response.writeHead(status, { ...headers, Connection: 'close', Allow: 'GET, HEAD' }).end(body);
    };
    if (request.method !== 'GET' && request.method !== 'HEAD') reply(405, 'Use GET.\n');
    else if (request.url?.split('?')[0] !== '/metrics') reply(404, 'Metrics are at /metrics.\n');
    else {
      read()
        .then(render)
        .then(
          (text) => reply(200, text, 'text/plain; version=0.0.4; charset=utf-8'),
          (error: Error) => reply(503, `${error.message}\n`),
        );
    }
  });
  server.maxRequestsPerSocket = 1;
  return (client) => void server.emit('connection', client);
}
