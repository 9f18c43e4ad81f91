/** All that src/startup/ can call. */
export { setRecordTraits } from './feeds/tracefs/dispatcher';
export { addUncoveredPid } from './feeds/tracefs/filter-lists';
export { addTracedCpu } from './feeds/tracefs/merger';
export { setPageFormat } from './feeds/tracefs/page';
export { setWakeUpInstance } from './feeds/tracefs/polling';
export { addRecordField, addRecordType, setRecordTypes } from './feeds/tracefs/record-fields';
export { setUnboundPool } from './feeds/tracefs/tracker/pools';
export {
  catchUp,
  commandAddress,
  hasRequests,
  isStopAsked,
  prefaultTables,
  run,
  successorPid,
  takeCommand,
  talkToService,
} from './loop/life';
export { callEachImport } from './os/first-calls';
export { tellStopping } from './os/systemd';
