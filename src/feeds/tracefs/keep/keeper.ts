import type { Ledger } from '../../ledger';
import { Book } from './book';
import { DirtyInodes } from './dirty-inodes';
import { Disks } from './disks';
import { Lifecycle } from './lifecycle';
import { Links } from './links';
import { Memory } from './memory';
import { Pools } from './pools';
import { type Census, type FilterHints, Roster } from './roster';
import { Scheduling } from './scheduling';
import { Watches } from './watches';
import { Work } from './work';

/** Keeps the ledger from trace records, as native-bindings/bpf/ does from inside the kernel. */
export class Keeper {
  readonly book: Book;
  readonly roster: Roster;
  readonly lifecycle: Lifecycle;
  readonly scheduling: Scheduling;
  readonly work: Work;
  readonly disks: Disks;
  readonly inodes: DirtyInodes;
  readonly memory: Memory;

  constructor(ledger: Ledger, census: Census, hints: FilterHints, anUnboundPool: number) {
    const book = (this.book = new Book(ledger));
    const roster = (this.roster = new Roster(book, census, hints));
    const links = new Links(book);
    const pools = new Pools(book, anUnboundPool);
    const watches = new Watches(book, links);
    this.lifecycle = new Lifecycle(book, links, pools, census, hints);
    this.scheduling = new Scheduling(book, roster, links, watches, this.lifecycle);
    this.inodes = new DirtyInodes(book, roster);
    this.work = new Work(book, roster, links, watches, pools, this.inodes);
    this.disks = new Disks(book, roster, links);
    this.memory = new Memory(book, roster, links, this.inodes);
  }

  /** No more records are waiting. Returns whether they must be read once more. */
  onCaughtUp(): boolean {
    this.scheduling.announceContention();
    return this.lifecycle.announceBirths();
  }

  onLoss(timeUs: number): void {
    this.book.nowUs = timeUs;
    this.book.countLoss();
    this.lifecycle.onLoss(timeUs);
    this.inodes.onLoss(timeUs);
    this.disks.onLoss();
  }

  /** One slice of the search for ends that have been missed. Returns whether more is to do. */
  tidy(nowUs: number): boolean {
    this.book.nowUs = nowUs;
    this.disks.expire();
    const isHealing = this.lifecycle.heal();
    return this.inodes.expire() || isHealing;
  }
}
