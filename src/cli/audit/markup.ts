import { escapeMarkup } from '../../../bench/report/chart';
import { printable } from '../../text/printable';

export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | number | Part[];

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (Array.isArray(part)) return part.map(render).join('');
  return typeof part === 'number' ? String(Number(part.toFixed(1))) : escapeMarkup(printable(part));
}

/** A template in which every string stays text, so that no name can be left unescaped by mistake. */
export const markup = (literals: TemplateStringsArray, ...parts: Part[]): Markup =>
  new Markup(literals.reduce((text, literal, index) => text + render(parts[index - 1]) + literal));
