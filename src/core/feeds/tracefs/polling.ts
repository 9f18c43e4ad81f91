/**
 * A second trace instance wakes the reactor whenever it gets a record. The kernel cannot tell a new
 * dependency from one that is already served, so a busy task fires it all the time. Then polling is
 * cheaper, until there is news again.
 */
import { buffer, pointerTo } from '../../os/buffers';
import { epoll_ctl, epoll_wait } from '../../os/libc';
import { ageUs } from '../../policy/times';
import { Epoll } from './trace-terms';
import { POLL_PERIOD_US, POLLING_US, VAIN_WAKE_UPS } from './trace-times';

const event = buffer<i32>(Epoll.EventWords);
let epollFd = -1;
let pipeFd = -1;
let isPolling = false;
let hasFired = false;
let debtUs: i64 = 0;
let sinceUs: i64 = 0;
let sleeps: i64 = 0;

/** The epoll watches the instance's pipe already. It is edge-triggered, so the pipe need never be read. */
export function setWakeUpInstance(epoll: i32, pipe: i32): void {
  epollFd = epoll;
  pipeFd = pipe;
}

/** 0 while the wake-up instance is listened to. */
export function pollPeriodUs(): i64 {
  return isPolling ? POLL_PERIOD_US : 0;
}

/** Before the buffers are read, so that no later record can go unnoticed. */
export function beforeRead(nowUs: i64): void {
  if (!isPolling) {
    if (takeWakeUp()) hasFired = true;
    return;
  }
  const polledUs = ageUs(sinceUs, nowUs);
  if (polledUs < POLLING_US) return;
  const isBusy = sleeps * POLL_PERIOD_US > polledUs;
  sleeps = 0;
  sinceUs = nowUs;
  if (isBusy) return;
  setPolling(false, nowUs);
  takeWakeUp();
}

export function onSleeps(count: i32): void {
  sleeps = isPolling ? sleeps + count : 0;
}

export function afterRead(nowUs: i64, hasNews: bool): void {
  if (hasNews) {
    // One raise often leads to the next. A wake-up that came meanwhile is still pending.
    if (isPolling) setPolling(false, nowUs);
    debtUs = 0;
  } else if (hasFired) {
    // The debt outlasts polling, so an instance that is still busy is soon given up again.
    debtUs = max(0, debtUs - ageUs(sinceUs, nowUs)) + POLL_PERIOD_US;
    sinceUs = nowUs;
    if (debtUs > VAIN_WAKE_UPS * POLL_PERIOD_US) setPolling(true, nowUs);
  }
  hasFired = false;
}

/** Returns whether the instance has fired, and lets it fire again. */
function takeWakeUp(): bool {
  return epoll_wait(epollFd, pointerTo(event), 1, 0) > 0;
}

/** Asking for no events would not do: the pipe's wake-ups name none, so epoll takes them all. */
function setPolling(polls: bool, nowUs: i64): void {
  isPolling = polls;
  sinceUs = nowUs;
  event[0] = Epoll.OnEachWrite;
  epoll_ctl(epollFd, polls ? Epoll.Delete : Epoll.Add, pipeFd, pointerTo(event));
}
