/* Threads for calls that can block, with their results handed back to the loop. */
#pragma once

#include <stdint.h>

#include "common/loop.h"

struct workers;

/*
 * A thread starts when a job finds none idle, up to max_threads, so a hung job delays no other.
 * With one thread, jobs run in order. Threads have small stacks (256 KiB) and block all signals.
 */
struct workers *workers_new(struct loop *loop, unsigned max_threads);

/* Runs work(job) on a thread, then done(job) on the loop. Either may be NULL. */
int workers_submit(struct workers *workers, void (*work)(void *job), void (*done)(void *job),
                   void *job);

/* Runs done(job) on the loop. Any thread may call this. */
int workers_post(struct workers *workers, void (*done)(void *job), void *job);

/*
 * Waits up to wait_us for all jobs, runs their done callbacks, and frees the pool. Returns
 * -ETIMEDOUT if a job still runs: its thread and the pool are then left to the process's exit.
 */
int workers_free(struct workers *workers, uint64_t wait_us);
