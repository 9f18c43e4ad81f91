// Installs the Debian packages that are missing, and starts none of their services.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { ScriptError, isOnPath, run } from './project.mjs';

const SERVICE_POLICY = '/usr/sbin/policy-rc.d';
/** The tests start these themselves, inside a guest. */
const PACKAGES_WITH_SERVICES = ['prometheus'];

// Debian starts a service as it installs it, unless policy-rc.d exits with 101.
const WITH_SERVICES_HELD = `
  trap 'rm -f ${SERVICE_POLICY}' EXIT; trap 'exit 1' HUP INT TERM
  printf '#!/bin/sh\\nexit 101\\n' > ${SERVICE_POLICY} && chmod +x ${SERVICE_POLICY} && "$@"`;

function asRoot(...command) {
  const prefix = process.getuid() === 0 ? [] : ['sudo'];
  const [program, ...args] = [...prefix, 'env', 'DEBIAN_FRONTEND=noninteractive', ...command];
  run(program, args);
}

function missingAmong(packages) {
  const format = '${db:Status-Status} ${Package}\n';
  const { stdout } = spawnSync('dpkg-query', ['-W', '-f', format, ...packages], {
    encoding: 'utf8',
  });
  const lines = stdout.split('\n');
  return packages.filter((name) => !lines.includes(`installed ${name}`));
}

export function installDebianPackages(packages) {
  if (!isOnPath('apt-get')) {
    console.error(`kprio: no apt-get here; install the equivalents of: ${packages.join(' ')}`);
    return;
  }
  const missing = missingAmong(packages);
  if (missing.length === 0) return;
  if (process.getuid() !== 0 && !isOnPath('sudo')) {
    throw new ScriptError(`run this as root, or have these installed: ${missing.join(' ')}`);
  }
  console.error(`kprio: installing ${missing.join(' ')}`);
  try {
    asRoot('apt-get', 'update', '-qq');
  } catch {
    console.error('kprio: not every package list could be updated; trying with those at hand');
  }
  const options = ['-qq', '--no-install-recommends', '-o', 'DPkg::Lock::Timeout=300'];
  const hold = existsSync(SERVICE_POLICY) ? [] : ['sh', '-c', WITH_SERVICES_HELD, 'sh'];
  asRoot(...hold, 'apt-get', 'install', ...options, ...missing);
  for (const name of missing.filter((name) => PACKAGES_WITH_SERVICES.includes(name))) {
    asRoot('update-rc.d', name, 'disable');
  }
}
