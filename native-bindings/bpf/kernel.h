// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The kernel's types, cut down to the fields that are read. CO-RE finds their real offsets.
//
// Newer verifiers search all of the kernel's BTF, several times, whenever a path follows a pointer
// from a hook's argument to a struct. That takes milliseconds. So such a field is read before the
// program branches, or with BPF_CORE_READ, which instead costs some time at each event.
#pragma once

typedef unsigned char __u8;
typedef unsigned short __u16, __be16;
typedef unsigned int __u32, __be32, __wsum, u32;
typedef unsigned long long __u64, u64;
typedef short __s16;
typedef int __s32, s32;
typedef long long __s64, s64;
typedef _Bool bool;
#define true 1
#define false 0

#include <bpf/bpf_helpers.h>
#include <bpf/bpf_core_read.h>
#include <bpf/bpf_tracing.h>

enum { BPF_MAP_TYPE_HASH = 1, BPF_MAP_TYPE_ARRAY = 2, BPF_MAP_TYPE_PERCPU_ARRAY = 6 };
enum { BPF_MAP_TYPE_LRU_HASH = 9, BPF_MAP_TYPE_RINGBUF = 27 };
enum { BPF_ANY = 0, BPF_NOEXIST = 1 };
enum { BPF_RB_NO_WAKEUP = 1, BPF_RB_FORCE_WAKEUP = 2 };

enum { SCHED_FIFO = 1, SCHED_RR = 2, SCHED_DEADLINE = 6, MAX_RT_PRIO = 100 };
enum { SCHED_FLAG_RESET_ON_FORK = 0x1, SCHED_FLAG_KEEP_PARAMS = 0x10 };
enum { PF_EXITING = 0x4, PF_WQ_WORKER = 0x20, PF_MEMALLOC = 0x800, PF_KSWAPD = 0x20000, PF_KTHREAD = 0x200000 };
enum {
	TASK_UNINTERRUPTIBLE = 0x2,
	TASK_NOLOAD = 0x400,
	TASK_RTLOCK_WAIT = 0x1000,
	TASK_FREEZABLE = 0x2000,
};
enum { S_IFMT = 0170000, S_IFSOCK = 0140000, S_IFREG = 0100000, S_IFCHR = 0020000 };
enum { MEM_MAJOR = 1, PTS_MAJOR = 136, PTMX_DEVICE = 5 << 20 | 2 };
enum { INPUT_MAJOR = 13, VIDEO_MAJOR = 81, I2C_MAJOR = 89, SOUND_MAJOR = 116, SPI_MAJOR = 153 };
enum { AF_UNIX = 1, AF_NETLINK = 16 };
// The root of a page cache has a bit for "some page is dirty" and one for "under writeback". Their
// place depends on the version and the configuration, but nothing else is stored that high.
enum { PAGE_CACHE_MARKS = 0xffff0000 };
enum pageflags { PG_head };
// Since 6.9. Such items run in a softirq, not in a worker. Earlier kernels leave the bit unused.
enum { WQ_BH = 1 };
enum { TIMER_SOFTIRQ = 1, NET_RX_SOFTIRQ = 3, SCHED_SOFTIRQ = 7, HRTIMER_SOFTIRQ, RCU_SOFTIRQ, SOFTIRQ_OFFSET = 0x100 };

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct vm_struct { unsigned long size; };
struct rt_mutex_base { void *owner; };
struct rt_mutex_waiter { struct rt_mutex_base *lock; };
struct inode;
struct qstr { const unsigned char *name; };
struct dentry { struct qstr d_name; };
struct path { struct dentry *dentry; };
struct address_space;
struct file { struct path f_path; struct inode *f_inode; struct address_space *f_mapping; void *private_data; };
struct tty_file_private { struct file *file; };
struct fdtable { unsigned int max_fds; struct file **fd; };
struct files_struct { struct fdtable *fdt; unsigned long open_fds_init[1]; };
struct sock_common { unsigned short skc_family; };
struct sock { struct sock_common __sk_common; };
struct list_head { struct list_head *next, *prev; };
struct wait_queue_head { struct list_head head; };
struct socket_wq { struct wait_queue_head wait; };
struct socket { struct sock *sk; struct socket_wq wq; };
struct net_device { int ifindex; };
struct napi_struct { struct net_device *dev; };
struct sk_buff { struct net_device *dev; struct sock *sk; int skb_iif; unsigned char *head; };
struct signal_struct;
struct sched_entity { u64 sum_exec_runtime, prev_sum_exec_runtime; };
struct sched_rt_entity { struct list_head run_list; };
struct rt_prio_array { struct list_head queue[MAX_RT_PRIO]; };
struct sched_dl_entity { unsigned int dl_yielded : 1; };
struct task_io_accounting { u64 rchar, syscr, syscw; };
struct task_struct {
	struct task_io_accounting ioac;
	int prio, normal_prio;
	struct task_struct *pi_top_task;
	struct sched_entity se;
	struct sched_rt_entity rt;
	struct sched_dl_entity dl;
	unsigned int __state;
	void *stack;
	struct vm_struct *stack_vm_area;
	unsigned int flags;
	unsigned int rt_priority;
	unsigned int policy;
	int pid;
	int tgid;
	unsigned long min_flt, maj_flt, nvcsw, nivcsw;
	unsigned int in_iowait : 1;
	char comm[16];
	struct files_struct *files;
	struct signal_struct *signal;
	struct rt_mutex_waiter *pi_blocked_on;
	void *worker_private;
	int softirq_disable_cnt;
};
struct pt_regs___x86 { long orig_ax, di, si, dx; };
struct pt_regs___arm64 { u64 regs[31], orig_x0; s32 syscallno; };
struct kthread { void *data; };
union futex_key { struct { unsigned long address; unsigned int offset; } private; };
struct futex_pi_state { struct rt_mutex_base pi_mutex; struct task_struct *owner; union futex_key key; };
struct spinlock { struct rt_mutex_base lock; };
struct bpf_ringbuf { struct spinlock spinlock; };
struct timerqueue_node { long long expires; };
struct hrtimer_cpu_base { unsigned int cpu; };
struct hrtimer_clock_base { struct hrtimer_cpu_base *cpu_base; long long offset; };
struct hrtimer { struct timerqueue_node node; struct hrtimer_clock_base *base; unsigned char is_soft; };
struct signal_struct { struct list_head posix_timers; struct hrtimer real_timer; long long it_real_incr; };
struct sched_attr { u32 sched_policy; u64 sched_flags; u32 sched_priority; };
struct kthread_worker { struct task_struct *task; };

struct block_device;
struct gendisk { char disk_name[32]; struct block_device *part0; };
struct block_device { u32 bd_dev; struct gendisk *bd_disk; };
struct bio { struct bio *bi_next; struct block_device *bi_bdev; };
struct request_queue { struct gendisk *disk; };
struct request { struct request_queue *q; struct bio *bio; };

struct work_struct { void (*func)(struct work_struct *); };
struct worker { struct work_struct *current_work; void *current_func; };
struct wq_barrier { struct task_struct *task; };
struct delayed_work { struct work_struct work; };
struct workqueue_attrs { int nice; };
struct worker_pool { int cpu; int id; struct list_head worklist; struct workqueue_attrs *attrs; };
struct workqueue_struct { unsigned int flags; char name[24]; };
struct pool_workqueue { struct worker_pool *pool; struct workqueue_struct *wq; int nr_active; };

struct backing_dev_info;
struct bdi_writeback { struct backing_dev_info *bdi; struct delayed_work dwork; };
struct super_block { u32 s_dev; struct backing_dev_info *s_bdi; };
struct xarray { unsigned int xa_flags; };
struct rb_node;
struct rb_root { struct rb_node *rb_node; };
struct rb_root_cached { struct rb_root rb_root; };
struct address_space { struct inode *host; struct xarray i_pages; struct rb_root_cached i_mmap; };
typedef struct { int counter; } atomic_t;
struct inode {
	unsigned short i_mode;
	u32 i_rdev;
	struct super_block *i_sb;
	struct address_space *i_mapping;
	unsigned long i_ino;
	unsigned int i_nlink;
	long long i_size;
	atomic_t i_count;
};
struct folio { struct address_space *mapping; unsigned long _flags_1; unsigned char _folio_order; };

#pragma clang attribute pop

// Keeps the compiler from moving a load down into the branches that use it.
#define read_now(field) (*(volatile typeof(field) *)&(field))

// Turns a pointer into a number, which the verifier lets us compute with and pass on. To the verifier,
// the difference of two pointers is a number. This is much cheaper than bpf_probe_read_kernel.
static __always_inline u64 address_of(void *pointer)
{
	u64 distance = (u64)pointer;

	asm("%0 -= %1" : "+r"(distance) : "r"(bpf_get_current_task_btf()));
	return distance + bpf_get_current_task();
}

// The flags come first, but their type changes in 6.18. The order moved into _flags_1 in 6.6.
static __always_inline s32 folio_pages(struct folio *folio)
{
	u64 flags;

	bpf_probe_read_kernel(&flags, sizeof(flags), folio);
	if (!(flags >> bpf_core_enum_value(enum pageflags, PG_head) & 1))
		return 1;
	if (bpf_core_field_exists(folio->_folio_order))
		return 1 << (folio->_folio_order & 31);
	return 1 << (folio->_flags_1 & 31);
}
