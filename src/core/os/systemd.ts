import { copyText, writeNumber } from '../memory/text';
import { notifyAddress, reports, setup } from '../tables/setup-tables';
import { Report, Room } from '../tables/setup-terms';
import { buffer, pointerTo } from './buffers';
import { monotonicUs } from './clocks';
import { sendto } from './libc';

const text = buffer<u8>(Room.ReportBytes);

/** It never waits. */
export function tellSystemd(report: Report): void {
  let length = copyText(text, reports.from(report * Room.ReportBytes), Room.ReportBytes - 1);
  if (report === Report.Reloading) length = writeNumber(text, length, monotonicUs());
  const address = pointerTo(notifyAddress);
  sendto(setup.notifyFd, pointerTo(text), length, 0, address, setup.notifyAddressBytes);
}
