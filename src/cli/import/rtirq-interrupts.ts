/** Which of this machine's interrupt threads rtirq picks for a name, and how it steps down among them. */
import { readFileSync } from 'node:fs';
import { unlessUnreadable } from '../../kernel/files';
import { fromBasicRegex, search } from './regex-patterns';

const USB_HOSTS = ['ohci.hcd', 'uhci.hcd', 'ehci.hcd', 'xhci.hcd'];
/** rtirq looks for this much of a name in a thread's. */
const COMPARED = 8;

export interface Pin {
  thread: string;
  priority: number;
  label: string;
}

interface Rank {
  priority: number;
  lowest: number;
  label: string;
}

interface Interrupts {
  /** Of /proc/interrupts. */
  lines: string[];
  ofSoundCards: number[];
  threads: string[];
}

export function readInterrupts(threads: string[], root: string): Interrupts {
  const read = (name: string): string =>
    unlessUnreadable(`${root}/proc/${name}`, (path) => readFileSync(path, 'utf8')) ?? '';
  const cards = read('asound/cards').matchAll(/ at.* irq (\d+)/g);
  return {
    lines: read('interrupts')
      .split('\n')
      .filter((line) => /^ *\d+:/.test(line)),
    ofSoundCards: Array.from(cards, ([, irq]) => Number(irq)),
    threads,
  };
}

export function pinInterrupts(name: string, rank: Rank, all: Interrupts): Pin[] {
  if (name === 'snd') return all.ofSoundCards.flatMap((irq) => pinLine(irq, name, rank, all));
  return (name === 'usb' ? USB_HOSTS : [name]).flatMap((word) =>
    (search(fromBasicRegex(word), all.lines) ?? []).flatMap((line, index) =>
      pinLine(parseInt(line), word, { ...rank, priority: rank.priority - index }, all),
    ),
  );
}

/** On a shared line, the threads whose handler starts with the word. If none does, all of them. */
function pinLine(irq: number, word: string, rank: Rank, { threads }: Interrupts): Pin[] {
  const onLine = threads.filter((thread) => thread.startsWith(`irq/${irq}-`));
  const named = search(`^irq/${irq}-${word.slice(0, COMPARED)}`, onLine, 'i');
  return (named?.length ? named : onLine).map((thread, index) => ({
    thread,
    priority: Math.max(rank.priority - index, rank.lowest),
    label: rank.label,
  }));
}
