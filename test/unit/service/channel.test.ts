import { once } from 'node:events';
import { closeSync, writeSync } from 'node:fs';
import { expect, test } from 'vitest';
import { SOCK_NONBLOCK, socketPair } from '../../../native-bindings/libc';
import { Command } from '../../../src/core/tables/message-terms';
import { encode } from '../../../src/protocol/commands';
import type { JsonMessage } from '../../../src/protocol/messages';
import { Channel, hear } from '../../../src/service/channel';
import { envelope } from './fake-reactor';

test("the reactor's last lines are heard after commands that came too late for it", async () => {
  const [reactorFd, serviceFd] = socketPair(SOCK_NONBLOCK);
  const last: JsonMessage = { type: 'log', lines: [['error', 'the core has trapped', {}]] };
  writeSync(reactorFd, envelope(last));
  closeSync(reactorFd);

  const heard: unknown[] = [];
  const channel = new Channel(serviceFd);
  hear(channel, { onJson: (json) => heard.push(json), onNotice: (notice) => heard.push(notice) });
  channel.write(encode(Command.ReloadRefused));
  channel.cork();
  channel.write(encode(Command.RetakeFiles));
  channel.write(encode(Command.ScanDone));
  channel.uncork();
  await once(channel, 'close');
  expect(heard).toEqual([last]);
});
