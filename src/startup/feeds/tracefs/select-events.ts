import { readFileSync } from 'node:fs';
import { unlessAbsent } from '../../../kernel/files';
import { Refusal } from '../refusal';
import { type EventFormat, FormatError, parseEventFormat } from './formats';
import { placesOf } from './places';
import { eventDirectory, type TracepointPath, TRACEPOINTS } from '../../../kernel/tracepoints';

interface Selection {
  events: Map<TracepointPath, EventFormat>;
  gaps: string[];
}

/** Chooses the tracepoints that can be used. `readFormat` gives null for one that is missing. */
export function selectEvents(readFormat: (path: TracepointPath) => string | null): Selection {
  const events = new Map<TracepointPath, EventFormat>();
  const gaps: string[] = [];
  const lost = new Set<string | null>();
  for (const { path, loss } of TRACEPOINTS) {
    const text = readFormat(path);
    let fault = `no ${path} tracepoint`;
    try {
      if (text !== null) {
        const format = parseEventFormat(text);
        placesOf(path, format);
        events.set(path, format);
        continue;
      }
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      fault = `a ${path} tracepoint that kprio cannot read (${error.message})`;
    }
    if (loss === null)
      throw new Refusal('tracepoints', `this kernel has ${fault}`, 'use Linux 5.10 or later');
    gaps.push(`This kernel has ${fault}, so ${loss}.`);
    lost.add(loss);
  }
  for (const { path, loss } of TRACEPOINTS) if (lost.has(loss)) events.delete(path);
  return { events, gaps };
}

export function selectEventsIn(tracefs: string): Selection {
  return selectEvents((path) =>
    unlessAbsent(() => readFileSync(`${eventDirectory(tracefs, path)}/format`, 'latin1')),
  );
}

/** As `system/event.field`. A filter can match only these against a pattern. */
export function textFieldsOf(events: Selection['events']): string[] {
  return [...events].flatMap(([path, { texts }]) => texts.map((name) => `${path}.${name}`));
}
