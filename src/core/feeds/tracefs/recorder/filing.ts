/** Writes an incident into the recorder's tables, as native-bindings/bpf/incidents.h does. */
import { hashOf } from '../../../memory/cache';
import { Region } from '../../../memory/regions';
import { addressOf, clear, copy, rowIn, tableIn } from '../../../memory/table';
import {
  delayBuckets,
  delayRecords,
  delayTallies,
  parties,
  recorder,
} from '../../../tables/feed-tables';
import { DelayRecord, Party } from '../../../tables/incident-rows';
import { RecorderLimit, Role } from '../../../tables/incident-terms';

/** The incident that is being put together. */
export const draft = rowIn<DelayRecord>(Region.Tracefs);
export const draftParties = tableIn<Party>(Region.Tracefs, Role.Roles);

export function clearDraft(): void {
  clear(draft);
  for (let role = 0; role < Role.Roles; role++) clear(draftParties[role]);
}

function publish(index: i32, serial: u32): void {
  const record = delayRecords[index];
  atomic.store<u32>(addressOf(record), 0);
  copy(record, draft);
  for (let role = 0; role < Role.Roles; role++)
    copy(parties[index * Role.Roles + role], draftParties[role]);
  atomic.store<u32>(addressOf(record), serial);
}

function findTally(tid: i32, culprit: i32, serial: u32): i32 {
  const key = tid + culprit * 8191 + draft.cause * 131;
  const first = hashOf(key, RecorderLimit.TallyBits) & -RecorderLimit.TallyWays;
  let oldest = first;
  for (let index = first; index < first + RecorderLimit.TallyWays; index++) {
    const known = delayTallies[index];
    if (known.tid === tid && known.cause === draft.cause && known.culprit === culprit) return index;
    if (known.lastUs < delayTallies[oldest].lastUs) oldest = index;
  }
  const tally = delayTallies[oldest];
  clear(tally);
  clear(delayRecords[RecorderLimit.LatestRecords + oldest]);
  for (let bucket = 0; bucket < RecorderLimit.Buckets; bucket++)
    delayBuckets[oldest * RecorderLimit.Buckets + bucket] = 0;
  tally.firstSerial = serial;
  tally.tid = tid;
  tally.cause = draft.cause;
  tally.culprit = culprit;
  return oldest;
}

export function fileDraft(): void {
  const delayUs = draft.delayUs;
  const serial = ++recorder.serials;
  const culprit = draftParties[Role.Runner].pid || draft.disk;
  const index = findTally(draftParties[Role.Delayed].pid, culprit, serial);
  const tally = delayTallies[index];
  const worst = RecorderLimit.LatestRecords + index;
  if (delayUs > delayRecords[worst].delayUs) publish(worst, serial);
  const isDue = draft.beganUs - tally.listedUs > RecorderLimit.RecordSpacingUs;
  if (isDue || delayUs > tally.listedDelayUs) {
    publish(<i32>(recorder.latest % RecorderLimit.LatestRecords), serial);
    recorder.latest++;
    tally.listedUs = draft.beganUs;
    tally.listedDelayUs = delayUs;
  }
  let bucket = 0;
  while (bucket < RecorderLimit.Buckets - 1 && delayUs > RecorderLimit.FirstBucketUs << bucket)
    bucket++;
  tally.lastUs = draft.beganUs;
  tally.totalUs += delayUs;
  delayBuckets[index * RecorderLimit.Buckets + bucket]++;
}
