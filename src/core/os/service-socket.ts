/** The socket to the service. No call waits, since the service may be starving. */
import { Bytes, Words } from '../memory/table';
import { Message } from '../tables/message-terms';
import { setup } from '../tables/setup-tables';
import { buffer, Errno, pointerTo } from './buffers';
import { errno, read, sendto } from './libc';

const MSG_NOSIGNAL = 0x4000;

export const enum Received {
  Nothing,
  Part,
  Whole,
  ServiceGone,
}

export const outgoing = buffer<i32>(Message.Words);
export const incoming = buffer<i32>(Message.Words);
let incomingBytes = 0;

export function nameIn(message: Words): Bytes {
  return changetype<Bytes>(message.from(Message.Name));
}

/** Returns false when the socket is full. It takes a message this small whole, or not at all. */
export function sendOutgoing(): bool {
  return sendto(setup.channelFd, pointerTo(outgoing), Message.Bytes, MSG_NOSIGNAL, 0, 0) > 0;
}

export function receiveIncoming(): Received {
  const into = pointerTo(incoming) + incomingBytes;
  const length = read(setup.channelFd, into, Message.Bytes - incomingBytes);
  if (length === 0 || (length < 0 && errno() === Errno.ConnectionReset))
    return Received.ServiceGone;
  if (length < 0) return Received.Nothing;
  incomingBytes = (incomingBytes + length) % Message.Bytes;
  return incomingBytes === 0 ? Received.Whole : Received.Part;
}
