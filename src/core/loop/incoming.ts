/** Carries out the service's commands. */
import * as traceFeed from '../feeds/tracefs/trace-feed';
import * as audit from '../model/audit';
import { config, configTable, diskTable, isAdaptive, useNextConfig } from '../model/compiled';
import { useNextDisks } from '../model/disks';
import * as outbox from '../model/outbox';
import { addScannedTask, addScannedThread } from '../model/scans';
import { retakeFiles } from '../os/held-files';
import { incoming, nameIn } from '../os/service-socket';
import * as pageRatio from '../policy/inheritance/rt-page-ratio';
import { onScannedRunner, onScannedTimers } from '../policy/stalls/cpu-holder';
import { addScannedSleeper, onWaitFound } from '../policy/stalls/sleepers';
import * as stallSearch from '../policy/stalls/stall-search';
import { TICK_US } from '../policy/times';
import { header } from '../tables/engine-tables';
import { control } from '../tables/feed-tables';
import { Command, Message, Notice } from '../tables/message-terms';
import { onNewCompleters } from './events';
import { keepTicking } from './ticks';

/** The one in `incoming`. message-terms.ts lists the values of each. */
export function executeCommand(nowUs: i64): void {
  const values = incoming.from(Message.Values);
  const name = nameIn(incoming);
  keepTicking(nowUs, TICK_US);
  switch (incoming[Message.Kind]) {
    case Command.ConfigPart:
      return configTable.addPart(incoming);
    case Command.DisksPart:
      return diskTable.addPart(incoming);
    case Command.UseConfig:
      return useConfig(nowUs);
    case Command.UseDisks:
      useNextDisks();
      return onNewCompleters();
    case Command.Thread:
      return addScannedThread(values[0], name, values[1], values[2], values[3] !== 0, nowUs);
    case Command.Task:
      addScannedTask(values[0], values[1], name, values[2], nowUs);
      pageRatio.setSizes(values[1], values[3], values[4], nowUs);
      return onScannedRunner(values[0], values[5]);
    case Command.ScanDone:
      header.scansDone++;
      return outbox.onScanDone();
    case Command.Sleeper:
      return addScannedSleeper(values[0], nowUs);
    case Command.Wait:
      onWaitFound(values[0], values[1], values[2]);
      return stallSearch.begin(nowUs);
    case Command.TimersDue:
      return onScannedTimers(values[0], nowUs);
    case Command.FiltersWritten:
      return traceFeed.onFiltersWritten(nowUs);
    case Command.ResumeTracing:
      return traceFeed.resume(values[0]);
    case Command.RetakeFiles:
      return retakeFiles();
  }
}

function useConfig(nowUs: i64): void {
  useNextConfig();
  control.follow = isAdaptive();
  control.thresholdUs = config.thresholdUs;
  pageRatio.markStale();
  audit.readAll();
  stallSearch.begin(nowUs);
  outbox.request(Notice.ScanAll);
}
