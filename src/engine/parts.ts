import { Total } from '../tables/engine-layout';
import { ImageWords } from '../tables/image-layout';
import { Actuator } from './actuator';
import { Audit } from './audit';
import { Classifier } from './classifier';
import { Dependencies } from './dependencies';
import { Disks } from './disks';
import { Duties } from './duties';
import { Entries } from './entries';
import { History } from './history';
import { Hogs } from './hogs';
import { Image } from './image';
import { Inputs } from './inputs';
import { Looks } from './looks';
import { Members } from './members';
import { Observer } from './observer';
import { Outbox } from './outbox';
import { PageRatio } from './page-ratio';
import type { Common, Equipment } from './part';
import { Patrol } from './patrol';
import { Relief } from './relief';
import { Roles } from './roles';
import { Sets } from './sets';
import { Sleepers } from './sleepers';
import { StallSearch } from './stall-search';
import { Stalls } from './stalls';
import { Stepper } from './stepper';
import { Sweep } from './sweep';
import { Tasks } from './tasks';
import { Threads } from './threads';
import { Waiters } from './waiters';
import { WorkQueue } from './work-queue';

/** The engine's parts. Each uses only those that are made before it. */
export class Parts {
  readonly common: Common;
  readonly diskMap = new Image(ImageWords.Disks);
  readonly actuator: Actuator;
  readonly history: History;
  readonly hogs: Hogs;
  readonly roles: Roles;
  readonly threads: Threads;
  readonly tasks: Tasks;
  readonly entries: Entries;
  readonly disks: Disks;
  readonly dependencies: Dependencies;
  readonly sets: Sets;
  readonly patrol: Patrol;
  readonly observer: Observer;
  readonly stepper: Stepper;
  readonly looks: Looks;
  readonly sweep: Sweep;
  readonly audit: Audit;
  readonly pageRatio: PageRatio;
  readonly sleepers: Sleepers;
  readonly stalls: Stalls;
  readonly stallSearch: StallSearch;

  constructor(equipment: Equipment) {
    const { memory, system } = equipment;
    const rows = new Int32Array(memory);
    const totals = new Float64Array(memory, 0, Total.Count);
    const common = (this.common = {
      ...equipment,
      rows,
      bytes: new Uint8Array(memory),
      totals,
      config: new Image(ImageWords.Config),
      queue: new WorkQueue(rows),
      outbox: new Outbox(system, totals),
    });
    const actuator = (this.actuator = new Actuator(common));
    const history = (this.history = new History(common));
    const hogs = (this.hogs = new Hogs(common));
    const roles = (this.roles = new Roles(common));
    const sets = (this.sets = new Sets(common));
    const members = new Members(common, sets);
    const waiters = new Waiters(common, members);
    const threads = (this.threads = new Threads(common, sets, roles, actuator, this.diskMap));
    const tasks = (this.tasks = new Tasks(common, sets));
    const entries = (this.entries = new Entries(common, threads, tasks));
    const disks = (this.disks = new Disks(common, this.diskMap, entries));
    const dependencies = (this.dependencies = new Dependencies(
      common,
      entries,
      tasks,
      sets,
      members,
      disks,
      history,
    ));
    const classifier = new Classifier(common, sets);
    const inputs = new Inputs(common);
    const patrol = (this.patrol = new Patrol(
      common,
      threads,
      sets,
      hogs,
      waiters,
      inputs,
      history,
    ));
    const observer = (this.observer = new Observer(
      common,
      threads,
      sets,
      roles,
      disks,
      hogs,
      waiters,
      patrol,
      inputs,
    ));
    const relief = new Relief(common, observer);
    this.stepper = new Stepper(
      common,
      threads,
      classifier,
      observer,
      actuator,
      roles,
      patrol,
      waiters,
      hogs,
      history,
      disks,
      relief,
    );
    this.looks = new Looks(common, patrol, waiters, dependencies);
    this.sweep = new Sweep(common, dependencies, waiters, disks);
    this.audit = new Audit(common, entries, tasks, dependencies, actuator);
    this.pageRatio = new PageRatio(common, sets);
    const duties = new Duties(common);
    this.sleepers = new Sleepers(common);
    this.stalls = new Stalls(common, this.sleepers, duties);
    this.stallSearch = new StallSearch(common, this.sleepers, duties, this.stalls, relief);
  }
}
