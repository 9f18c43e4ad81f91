/** The commands that the manual shows, read from its pages, and how each kind is tried. */
import { readdirSync, readFileSync } from 'node:fs';

/** In running text, only a span that starts with one of these, and has arguments, is a command. */
const PROGRAMS =
  /^(sudo|(bin\/)?kprio|dist\/\S+|npm|npx|apt|man|promtool|journalctl|systemctl|systemd-analyze) /;

function inMarkdown(page: string): string[] {
  const [text, ...rest] = page.split(/^```(\w*)\n([^]*?)^```$/m);
  const prose = [text];
  const commands: string[] = [];
  for (let at = 0; at < rest.length; at += 3) {
    const [language, block, after] = rest.slice(at, at + 3);
    if (language === 'sh') commands.push(...block.split('\n'));
    if (language === 'console') commands.push(...(block.match(/(?<=^\$ ).*/gm) ?? []));
    prose.push(after);
  }
  const spans = prose.join('').match(/`[^`]+`/g) ?? [];
  const inline = spans.map((span) =>
    span.slice(1, -1).replace(/\n */g, ' ').replaceAll('\\|', '|'),
  );
  return [...commands, ...inline.filter((span) => PROGRAMS.test(span))];
}

function inManPage(page: string): string[] {
  const shown = page.match(/(?<=^\.EX\n)[^]*?(?=^\.EE)|(?<=^\.B )kprio .*/gm) ?? [];
  const isToml = (example: string): boolean => /^\w+ = /m.test(example);
  return shown
    .filter((example) => !isToml(example))
    .flatMap((lines) => lines.replaceAll('\\-', '-').split('\n'));
}

const read = (path: string): string => readFileSync(path, 'utf8');
const docs = readdirSync('docs').filter((name) => name.endsWith('.md'));
const pages = ['README.md', 'CHANGELOG.md', ...docs.map((name) => `docs/${name}`)];

export const COMMANDS: string[] = [
  ...new Set(
    [...pages.map(read).flatMap(inMarkdown), ...inManPage(read('man/kprio.8'))]
      .map((line) => line.replace(/(^|\s+)#.*| \[[A-Z.]+\]/g, ''))
      .filter(Boolean),
  ),
];

/** Of the commands that the manual shows, those of one kind. There is at least one. */
export function shown(kind: RegExp): string[] {
  const commands = COMMANDS.filter((command) => kind.test(command));
  if (commands.length === 0) throw new Error(`The manual shows no command like ${kind}`);
  return commands;
}

/** Tests are root already, and the machine may have no sudo. */
export const SUDO = 'sudo() { "$@"; }';

/** These only read, and the unit tests run them. */
export const HARMLESS = /^(promtool |dist\/\S+ --help$|kprio status .*\| jq )/;

/** The unit tests give these to the program that would run them, and stop it before it acts. */
export const Parsed = {
  Kprio: /^(sudo )?(bin\/)?kprio [^|]*$/,
  Npm: /^npm (run|start|test)\b/,
  Vitest: /^(\w+=\S+ )*npx vitest /,
};

/** test/guest/package.test.ts runs these: the first three on the host, and the rest in a guest. */
export const Run = {
  Pack: /^npm (pack|run package)\b/,
  Image: /\$ROOTFS/,
  Git: /^sudo npm install --global git\+/,
  InstallDeb: /^(sudo )?apt install /,
  Ask: /^((bin\/)?kprio (status|explain |doctor|check-config|reload|-|.* --help|bench --dry-run)|man |journalctl |systemd-analyze |systemctl (status|reload|reset-failed)|sysctl )/,
  Control: /^systemctl (start|stop|restart)\b/,
  RemoveDeb: /^apt (remove|purge) /,
  InstallTarball: /^sudo npm install --global \S+\.tgz$/,
  Enable: /^sudo (cp|systemctl enable) /,
  Daemon: /^(sudo )?kprio run(?! --help)/,
  Restore: /^kprio restore/,
  Container: /^sudo (podman|mkdir) /,
  Import: /^kprio import .*\| sudo tee /,
  Uninstall: /^npm uninstall /,
};

/** Not kprio's: rtirq's settings, a pause, and a script of the kernel's source tree. */
export const FOREIGN = /^(RTIRQ_\w+=|sleep \d+$|scripts\/kconfig\/)/;
