import { UserError } from '../../user-error';

/** The check of `doctor` that reports a refusal. */
export type Obstacle = 'btf' | 'libbpf' | 'bpf_programs' | 'ring_buffer' | 'tracepoints';

/** Why a feed cannot start here. */
export class Refusal extends UserError {
  constructor(
    readonly check: Obstacle,
    readonly reason: string,
    readonly fix: string,
  ) {
    super(`${reason}: ${fix}`);
  }
}
