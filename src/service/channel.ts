import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { NameBytes } from '../core/memory/text';
import { Message, Notice } from '../core/tables/message-terms';
import type { JsonMessage } from '../protocol/messages';
import { textIn } from '../rows/row';

export interface Heard {
  kind: Notice;
  values: number[];
  name: string;
}

export interface Hearer {
  onJson(message: JsonMessage): void;
  onNotice(notice: Heard): void;
}

/**
 * The service's end of the socket. Node would close it at the first write that fails, and so lose
 * the last log lines of a reactor that has exited. Only the end of the input closes this one.
 */
export class Channel extends Socket {
  constructor(fd: number) {
    super({ fd, readable: true, writable: true });
  }

  override _write(chunk: Buffer, encoding: BufferEncoding, done: () => void): void {
    super._write(chunk, encoding, () => done());
  }

  override _writev(chunks: { chunk: Buffer; encoding: BufferEncoding }[], done: () => void): void {
    super._writev?.(chunks, () => done());
  }
}

/** Calls back for each whole message from the reactor. */
export function hear(channel: Readable, hearer: Hearer): void {
  let unread = Buffer.alloc(0);
  channel.on('data', (chunk: Buffer) => {
    unread = Buffer.concat([unread, chunk]);
    while (unread.length >= Message.Bytes) {
      const words = new Int32Array(Uint8Array.from(unread.subarray(0, Message.Bytes)).buffer);
      const [kind, ...values] = words.subarray(0, Message.Name);
      const end = Message.Bytes + (kind === Notice.Json ? values[0] : 0);
      if (unread.length < end) return;
      const text = unread.toString('utf8', Message.Bytes, end);
      unread = unread.subarray(end);
      if (kind === Notice.Json) hearer.onJson(JSON.parse(text) as JsonMessage);
      else
        hearer.onNotice({
          kind,
          values,
          name: textIn(new Uint8Array(words.buffer, Message.Name * 4, NameBytes.Full)),
        });
    }
  });
}
