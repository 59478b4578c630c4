/* Adds up the kernel's own counts of each task's reads, which cost a reader nothing. */
#pragma once

#include "agent/tracker/kernel_types.bpf.h"

__u64 all_calls;

SEC("iter/task")
int add_calls(struct bpf_iter__task *iteration)
{
    struct task_struct *task = iteration->task;
    if (!task || !bpf_core_field_exists(task->ioac.syscr)) /* CONFIG_TASK_XACCT */
        return 0;
    all_calls += task->ioac.syscr;
    /* A process keeps the counts of its threads and children that have ended. */
    if (task->pid == task->tgid)
        all_calls += task->signal->ioac.syscr;
    return 0;
}
