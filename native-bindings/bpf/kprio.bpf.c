// SPDX-License-Identifier: MIT OR GPL-2.0-only
// kprio's eBPF feed. A "?" before a section marks a program that the daemon can do without.
#include "block.h"
#include "lifecycle.h"
#include "memory.h"
#include "packets.h"
#include "sched.h"
#include "tick.h"
#include "workqueue.h"
#include "writeback.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";
