import { selectedFeeds } from '../harness';
import { packageTests } from './arm-packages';
import { arm64 } from './arm-platforms';

packageTests({
  platform: arm64,
  machine: 'aarch64',
  node: '24',
  feeds: selectedFeeds(),
  usualFeed: 'ebpf',
  hasOldNode: false,
});
