import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { UserError } from '../user-error';
import { MB, Most } from './limits';

const DEV_NULL = (1 << 8) | 3;
const [LF, CR] = [10, 13];

export const PERMISSION_DENIED = 'permission denied; run as root, or make the file readable';

const READ_FAILURES: Record<string, string> = {
  ENOENT: 'no such file; check the path',
  ENOTDIR: 'no such file; check the path',
  EACCES: PERMISSION_DENIED,
};

export function unreadable(path: string, error: unknown): UserError {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return new UserError(`${path}: ${READ_FAILURES[code] ?? message}`);
}

/** The files' texts, however an editor chose to save them. */
export function readConfigTexts(paths: string[]): string[] {
  let total = 0;
  return paths.map((path) => {
    let bytes: Buffer;
    try {
      bytes = readBounded(path);
    } catch (error) {
      throw error instanceof UserError ? error : unreadable(path, error);
    }
    if ((total += bytes.length) <= Most.TotalMb * MB) return toText(path, bytes);
    throw new UserError(
      `${path}: takes the configuration past ${Most.TotalMb} MB in all; remove or shorten drop-ins`,
    );
  });
}

function toText(path: string, bytes: Buffer): string {
  const text = decode(bytes);
  if (text.includes('\0')) throw new UserError(`${path}: not a text file; save it as UTF-8`);
  // In place, since replace() takes 200 bytes for each line end that it changes.
  const utf8 = Buffer.from(text.replace(/^\uFEFF+/, ''));
  let [length, lines] = [0, 0];
  for (let at = 0; at < utf8.length; at++) {
    const byte = utf8[at] === CR ? LF : utf8[at];
    if (utf8[at] === CR && utf8[at + 1] === LF) at++;
    if (byte === LF) lines++;
    utf8[length++] = byte;
  }
  if (lines <= Most.Lines) return utf8.toString('utf8', 0, length);
  throw new UserError(`${path}: has over ${Most.Lines} lines; remove the empty ones`);
}

function readBounded(path: string): Buffer {
  // Without O_NONBLOCK, a FIFO with no writer would hang a reload.
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stat = fstatSync(fd);
    // A link to /dev/null is the usual way to switch a drop-in off.
    if (stat.isCharacterDevice() && stat.rdev === DEV_NULL) return Buffer.alloc(0);
    if (!stat.isFile()) throw new UserError(`${path}: not a regular file; name a .toml file`);
    if (stat.size > Most.FileMb * MB) {
      throw new UserError(
        `${path}: larger than ${Most.FileMb} MB; check that it is the configuration file`,
      );
    }
    const bytes = Buffer.alloc(stat.size);
    return bytes.subarray(0, readSync(fd, bytes));
  } finally {
    closeSync(fd);
  }
}

function decode(bytes: Buffer): string {
  // TOML starts with an ASCII character, so a zero byte tells UTF-16 that has no mark.
  const start = bytes.length >= 2 && bytes.length % 2 === 0 ? bytes.readUInt16BE(0) : 0;
  if (start === 0xfffe || (start > 0 && bytes[1] === 0)) return bytes.toString('utf16le');
  if (start === 0xfeff || (start > 0 && bytes[0] === 0)) return bytes.swap16().toString('utf16le');
  // Bytes of an older code page become U+FFFD: harmless in a comment, and refused in a value.
  return bytes.toString('utf8');
}
