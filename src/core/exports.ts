/** All that src/startup/ can call. */
export {
  catchUp,
  commandAddress,
  hasRequests,
  isStopAsked,
  prefaultTables,
  run,
  takeCommand,
  talkToService,
} from './loop/life';
export { callEachImport } from './os/first-calls';
export { tellSystemd } from './os/systemd';
