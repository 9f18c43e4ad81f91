import { copyText, writeNumber } from '../memory/text';
import { notifyAddress, reports, setup } from '../tables/setup-tables';
import { Report, Room } from '../tables/setup-terms';
import { buffer, pointerTo } from './buffers';
import { sendto } from './libc';

const text = buffer<u8>(Room.ReportBytes);

export function tellStopping(): void {
  tellSystemd(Report.Stopping, 0);
}

/** It never waits. A `value` above 0 is added to the text. */
export function tellSystemd(report: Report, value: i64): void {
  let length = copyText(text, reports.from(report * Room.ReportBytes), Room.ReportBytes - 1);
  if (value > 0) length = writeNumber(text, length, value);
  const address = pointerTo(notifyAddress);
  sendto(setup.notifyFd, pointerTo(text), length, 0, address, setup.notifyAddressBytes);
}
