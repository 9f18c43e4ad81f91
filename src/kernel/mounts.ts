import { readFileSync } from 'node:fs';
import { unlessAbsent } from './files';

export interface Mount {
  point: string;
  /** `major:minor` */
  device: string;
  source: string;
}

/** The mount that an absolute path lies on, found without touching the path. */
export function mountHolding(path: string, root = ''): Mount | null {
  const table = unlessAbsent(() => readFileSync(`${root}/proc/self/mountinfo`, 'utf8')) ?? '';
  let deepest: Mount | null = null;
  for (const line of table.split('\n')) {
    const fields = line.split(' ');
    const separator = fields.indexOf('-');
    if (separator < 0) continue;
    const point = unescapeOctal(fields[4]);
    const holds = path.startsWith(point === '/' ? point : `${point}/`);
    if (holds && point.length >= (deepest?.point.length ?? 0)) {
      deepest = { point, device: fields[2], source: unescapeOctal(fields[separator + 2]) };
    }
  }
  return deepest;
}

function unescapeOctal(text: string): string {
  return text.replace(/\\([0-7]{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)));
}
