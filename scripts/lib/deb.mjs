// Makes a .deb out of the application, with a private Node or for the system's.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { epochOf, normalize } from './application.mjs';
import { ARCHITECTURES } from './architectures.mjs';
import { unpackNode } from './node-runtime.mjs';
import { ROOT, ScriptError, capture, inScratchDir, readJson, run } from './project.mjs';
import { debianVersion, describeSource } from './source.mjs';

const APP_DIR = 'usr/lib/kprio';
const DOC_DIR = 'usr/share/doc/kprio';
const UNIT_DIR = 'usr/lib/systemd/system';

/** Where the tarball's files go, if they do not stay in APP_DIR. */
const PLACES = {
  'systemd/kprio.service': `${UNIT_DIR}/kprio.service`,
  'systemd/kprio-restore.service': `${UNIT_DIR}/kprio-restore.service`,
  'systemd/kprio-user.service': `${UNIT_DIR}/kprio-user.service`,
  'systemd/kprio-wchan.socket': `${UNIT_DIR}/kprio-wchan.socket`,
  'systemd/kprio-wchan@.service': `${UNIT_DIR}/kprio-wchan@.service`,
  'config/kprio.toml': 'etc/kprio/kprio.toml',
  'man/kprio.8': 'usr/share/man/man8/kprio.8',
  kernel: 'usr/share/kprio/kernel',
  monitoring: 'usr/share/kprio/monitoring',
  docs: `${DOC_DIR}/docs`,
  'README.md': `${DOC_DIR}/README.md`,
  'CHANGELOG.md': `${DOC_DIR}/CHANGELOG.md`,
};

const read = (...path) => fs.readFileSync(join(...path), 'utf8');
const edit = (path, change) => fs.writeFileSync(path, change(read(path)));
/** Puts the fields in a template. A line that is left with an empty value is dropped. */
const fill = (text, fields) =>
  text.replaceAll(/@(\w+)@/g, (_, name) => fields[name]).replaceAll(/^\w+: \n/gm, '');

/** Shell words. Only the system's Node of the same architecture can load the package's koffi. */
function execNode(arch) {
  const { debian, betterNode } = ARCHITECTURES[arch];
  const own = `/${APP_DIR}/node/bin/node`;
  if (!betterNode) return `exec ${own}`;
  const installed = `"$(dpkg-query -Wf '\${Version}' nodejs:${debian} 2>/dev/null)"`;
  const isBetter = `dpkg --compare-versions ${installed} ge ${betterNode}`;
  return `node=/usr/bin/node; [ -x $node ] && ${isBetter} || node=${own}; exec $node`;
}

function stageApplication(stage, application, exec) {
  const app = join(stage, APP_DIR);
  fs.cpSync(application, app, { recursive: true });
  edit(join(app, 'bin/kprio'), (text) => text.replace('exec node ', () => `${exec} `));
  fs.mkdirSync(join(stage, 'usr/bin'));
  fs.symlinkSync('../lib/kprio/bin/kprio', join(stage, 'usr/bin/kprio'));
}

function stageNode(stage, arch) {
  const version = unpackNode(ARCHITECTURES[arch].node, arch, join(stage, APP_DIR, 'node'));
  return {
    NODE: `has a private copy of Node.js ${version}, and needs no other`,
    NODE_NOTICE: `The licences of the private Node.js are in /${APP_DIR}/node/LICENSE.`,
  };
}

const SYSTEM_NODE_FIELDS = {
  NODE: "runs on the system's Node.js",
  NODE_NOTICE: 'Node.js is not part of this package.',
};

function stageSystemFiles(stage) {
  const app = join(stage, APP_DIR);
  for (const [from, to] of Object.entries(PLACES)) {
    fs.mkdirSync(dirname(join(stage, to)), { recursive: true });
    fs.renameSync(join(app, from), join(stage, to));
  }
  run('find', [app, '-type', 'd', '-empty', '-delete']);
  fs.mkdirSync(join(stage, 'etc/kprio/kprio.d'));
  // By its full path, or a copy that npm put in /usr/local would win.
  for (const unit of ['systemd/kprio.service', 'systemd/kprio-restore.service'])
    edit(join(stage, PLACES[unit]), (text) =>
      text.replaceAll(/^(Exec\w+=(?:.* exec )?)kprio /gm, '$1/usr/bin/kprio '),
    );
  const manual = join(stage, PLACES['man/kprio.8']);
  fs.writeFileSync(`${manual}.gz`, gzipSync(read(manual), { level: 9 }));
  fs.rmSync(manual);
}

/** postinst knows this file by the comment's first words. */
function turnMetricsOff(stage) {
  const path = join(stage, PLACES['config/kprio.toml']);
  const reason = "# Off in this package, whose own Node gets no security fixes. kprio's default is";
  const text = read(path).replace(/^#metrics = (".*")$/m, `${reason} $1.\nmetrics = "off"`);
  if (text === read(path)) throw new ScriptError('config/kprio.toml has no line "#metrics = ..."');
  fs.writeFileSync(path, text);
}

function stageNotices(stage, fields) {
  const changelog = fill(read(ROOT, 'packaging/debian/changelog'), fields);
  fs.writeFileSync(join(stage, DOC_DIR, 'changelog.gz'), gzipSync(changelog, { level: 9 }));
  const notices = ['LICENSE', 'LICENSE.bpf', 'packaging/debian/bundled-notice'];
  const copyright = notices.map((file) => fill(read(ROOT, file), fields)).join('\n');
  fs.writeFileSync(join(stage, DOC_DIR, 'copyright'), copyright);
}

function stageControl(stage, fields) {
  const list = (script) => capture('sh', ['-c', script], { cwd: stage });
  const sums = list('find usr -type f -exec md5sum {} + | LC_ALL=C sort -k 2');
  // As dpkg-gencontrol counts. du would count the blocks of the builder's file system.
  const INSTALLED_KB = list("find . -type f -printf '%s\\n' -o -printf '1\\n'")
    .split('\n')
    .reduce((sum, bytes) => sum + Math.ceil(bytes / 1024), 0);
  const control = join(stage, 'DEBIAN');
  fs.cpSync(join(ROOT, 'packaging/debian/control.d'), control, { recursive: true });
  fs.writeFileSync(join(control, 'md5sums'), `${sums}\n`);
  edit(join(control, 'control'), (text) => fill(text, { ...fields, INSTALLED_KB }));
}

/** Builds the .deb for `arch` in `dir`, and returns its path. */
export function buildDeb(application, arch, dir, { hasOwnNode }) {
  const { DEBFULLNAME = 'The kprio authors', DEBEMAIL = 'root@localhost' } = process.env;
  const { debian, depends, recommends, betterNode } = ARCHITECTURES[arch];
  const { version, engines } = readJson(join(ROOT, 'package.json'));
  const source = describeSource(ROOT);
  // One package name for both, so that each replaces the other as an upgrade does.
  const suffix = hasOwnNode ? '' : '+systemnode';
  const oldestNode = engines.node.replace('>=', '');
  return inScratchDir((stage) => {
    stageApplication(stage, application, hasOwnNode ? execNode(arch) : 'exec /usr/bin/node');
    stageSystemFiles(stage);
    if (hasOwnNode && betterNode) turnMetricsOff(stage);
    const fields = {
      VERSION: debianVersion(version, source) + suffix,
      COMMIT: source.commit,
      DATE: source.time.toUTCString().replace('GMT', '+0000'),
      ARCHITECTURE: debian,
      DEPENDS: [...depends, ...(hasOwnNode ? [] : [`nodejs (>= ${oldestNode})`])].join(', '),
      RECOMMENDS: [
        ...recommends,
        ...(hasOwnNode && betterNode ? [`nodejs (>= ${betterNode})`] : []),
      ].join(', '),
      MAINTAINER: `${DEBFULLNAME} <${DEBEMAIL}>`,
      ...(hasOwnNode ? stageNode(stage, arch) : SYSTEM_NODE_FIELDS),
    };
    stageNotices(stage, fields);
    stageControl(stage, fields);
    normalize(stage, source.time);
    const deb = join(dir, `kprio_${version}${suffix}_${debian}.deb`);
    const env = { ...process.env, SOURCE_DATE_EPOCH: epochOf(source.time) };
    // zstd unpacks several times faster than xz, which matters on a small board.
    run('dpkg-deb', ['--root-owner-group', '-Zzstd', '--build', stage, deb], { env });
    return deb;
  });
}
