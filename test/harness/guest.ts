import { dirname } from 'node:path';
import type { Output } from './agent';
import { AGENT_DIR, deviceScript } from './boot-scripts';
import { quote } from './host';
import { takeGuestSlot } from './locks';
import { startMachine, type Machine } from './machine';
import type { BootImage, GuestOptions } from './options';
import { withTimeout } from './poll';
import { x64 } from './x64';

const DEFAULT_TIMEOUT_MS = 400_000;

export interface Result extends Output {
  /** 128 + N after signal N. */
  code: number;
}

export interface Wait {
  /** In the host's time. */
  timeoutMs?: number;
}

/** A script that runs in the background, in a process group of its own. */
export interface Job {
  /** The script's shell. Start the command with `exec` to make it the command's. */
  pid: number;
  /** The file in the guest that holds its output while it runs. */
  stdoutPath: string;
  output(): Promise<Output>;
  wait(options?: Wait): Promise<Result>;
  /** Signals the whole group, SIGKILL by default, and waits for the script's end. */
  stop(signal?: NodeJS.Signals): Promise<Result>;
}

/** A running guest. Scripts are bash, run as root at normal priority. */
export class Guest {
  constructor(
    readonly options: GuestOptions,
    private readonly machine: Machine,
  ) {}

  async exec(script: string, wait?: Wait): Promise<Result> {
    return (await this.spawn(script, wait)).wait(wait);
  }

  /** Runs a script under `set -e`, and returns its output or throws. */
  async run(script: string, wait?: Wait): Promise<string> {
    const { code, stdout, stderr } = await this.exec(`set -e\n${script}`, wait);
    if (code !== 0)
      throw new Error(`Exit code ${code} in the guest from: ${script}\n${stdout}${stderr}`);
    return stdout;
  }

  async spawn(script: string, startWait?: Wait): Promise<Job> {
    const { agent } = this.machine;
    const started = agent.run(script);
    let result: Promise<Result> | undefined;
    const finished = started.code.then((code) => {
      result = agent.read('collect', started.id).then((output) => ({ code, ...output }));
      return result;
    });
    const pid = await this.bounded(started.pid, script, startWait);
    return {
      pid,
      stdoutPath: `${AGENT_DIR}/${started.id}.out`,
      output: () => this.bounded(result ?? agent.read('output', started.id), script),
      wait: (wait) => this.bounded(finished, script, wait),
      stop: async (signal = 'SIGKILL') => {
        if (!result) await this.exec(`kill -s ${signal} -- -${pid}`);
        return this.bounded(finished, script);
      },
    };
  }

  readFile(path: string): Promise<string> {
    return this.run(`exec cat ${quote(path)}`);
  }

  /** Creates the file's directory too. */
  async writeFile(path: string, text: string): Promise<void> {
    const dir = quote(dirname(path));
    await this.run(`[ -d ${dir} ] || mkdir -p ${dir}; printf %s ${quote(text)} > ${quote(path)}`);
  }

  dmesg(): Promise<string> {
    return this.run('exec dmesg');
  }

  /** The kernel's errors so far. Unlike `dmesg`, this works when the guest hangs. */
  console(): string {
    return this.machine.console();
  }

  qmp(command: string, args?: object): Promise<unknown> {
    return this.bounded(this.machine.qmp.execute(command, args), command);
  }

  /** Pulls the plug and frees the slot. */
  stop(): Promise<void> {
    this.machine.kill();
    return this.machine.ended;
  }

  /** Waits for the agent, and brings up the devices that need modules. */
  async finishBoot(): Promise<void> {
    await this.bounded(this.machine.agent.ready, 'the boot');
    const script = deviceScript(this.options);
    if (script) await this.run(script);
  }

  private bounded<T>(work: Promise<T>, what: string, wait: Wait = {}): Promise<T> {
    const { timeoutMs = DEFAULT_TIMEOUT_MS } = wait;
    const explain = (problem: string): string =>
      `${problem}: ${what}\nConsole:\n${this.console().slice(-4000)}`;
    const died = this.machine.ended.then(() =>
      Promise.reject(new Error(explain('The guest ended during'))),
    );
    return withTimeout(Promise.race([work, died]), timeoutMs, () => {
      // A hung guest would keep its slot while each later call timed out in turn.
      this.machine.kill();
      return explain(`No end after ${timeoutMs} ms of`);
    });
  }
}

/** Waits for a free slot and boots a guest. The caller must `stop` it. */
export async function bootGuest(choices: Partial<GuestOptions> = {}): Promise<Guest> {
  const options: GuestOptions = {
    kernel: '6.12',
    platform: x64,
    cpus: 1,
    memoryMb: 512,
    icount: false,
    skipIdle: false,
    kernelArgs: [],
    qemuArgs: [],
    disks: [{ mount: '/mnt' }],
    spareUart: false,
    nicPair: false,
    systemd: false,
    projectDir: process.cwd(),
    ...choices,
  };
  const image = await options.platform.prepare(options.kernel);
  // Emulation has crashed a program of the initramfs, before anything under test had run.
  return bootOnce(options, image).catch((error: Error) => {
    console.warn(`The guest did not boot, so it gets one more try. ${error.message}`);
    return bootOnce(options, image);
  });
}

async function bootOnce(options: GuestOptions, image: BootImage): Promise<Guest> {
  const releaseSlot = await takeGuestSlot();
  let guest: Guest | undefined;
  try {
    const machine = await startMachine(options, image);
    void machine.ended.then(releaseSlot);
    guest = new Guest(options, machine);
    await guest.finishBoot();
    return guest;
  } catch (error) {
    await guest?.stop();
    releaseSlot();
    throw error;
  }
}

/** Boots a guest for the length of `work`. */
export async function withGuest<T>(
  choices: Partial<GuestOptions>,
  work: (guest: Guest) => Promise<T>,
): Promise<T> {
  const guest = await bootGuest(choices);
  return work(guest).finally(() => guest.stop());
}
