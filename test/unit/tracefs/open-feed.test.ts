import { beforeEach, expect, it, vi } from 'vitest';
import { openEbpfFeed } from '../../../src/startup/feeds/ebpf/ebpf-feed';
import type { OpenFeed } from '../../../src/startup/feeds/feed';
import { openFeed } from '../../../src/startup/feeds/open-feed';
import { openTracefsFeed } from '../../../src/startup/feeds/tracefs/tracefs-feed';
import { UserError } from '../../../src/user-error';

vi.mock('../../../src/startup/feeds/ebpf/ebpf-feed');
vi.mock('../../../src/startup/feeds/tracefs/tracefs-feed');

const onFallback = vi.fn();
const fail = (open: () => OpenFeed, message: string): void =>
  void vi.mocked(open).mockImplementation(() => {
    throw new UserError(message);
  });

beforeEach(() => {
  vi.resetAllMocks();
  vi.mocked(openEbpfFeed).mockReturnValue({ name: 'ebpf' } as OpenFeed);
  vi.mocked(openTracefsFeed).mockReturnValue({ name: 'tracefs' } as OpenFeed);
});

it('auto prefers eBPF', () => {
  expect(openFeed('auto', onFallback).name).toBe('ebpf');
  expect(onFallback).not.toHaveBeenCalled();
});

it('auto falls back with the reason, and a named feed does not', () => {
  fail(openEbpfFeed, 'no BTF: build it in');
  expect(openFeed('auto', onFallback).name).toBe('tracefs');
  expect(onFallback.mock.calls).toEqual([['no BTF: build it in']]);
  expect(() => openFeed('ebpf', onFallback)).toThrow('no BTF: build it in, or use --feed tracefs');
});

it('auto gives both reasons when neither feed works', () => {
  fail(openEbpfFeed, 'no BTF');
  fail(openTracefsFeed, 'no tracefs');
  expect(() => openFeed('auto', onFallback)).toThrow(/no BTF.*no tracefs/);
});
