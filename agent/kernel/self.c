#include "agent/kernel/self.h"

#include <link.h>
#include <malloc.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "agent/kernel/file.h"
#include "agent/kernel/smaps.h"
#include "common/cleanup.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"

void self_be_frugal(void)
{
    /* NOLINTBEGIN(concurrency-mt-unsafe): no thread has started */
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, (int)(64 * KIB));
    /* NOLINTEND(concurrency-mt-unsafe) */
    /* One byte of the heat table would otherwise cost a huge page. */
    (void)prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
}

/* The code that runs in an emergency must not have to come from disk then. */
static int fault_in(struct dl_phdr_info *object, size_t size, void *data)
{
    (void)size;
    (void)data;
    const char *name = object->dlpi_name;
    if (*name && !strstr(name, "libjson-c") && !strstr(name, "libqb"))
        return 0;
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD) /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
            (void)mlock((void *)(object->dlpi_addr + segment->p_vaddr), segment->p_memsz);
    }
    return 0;
}

/* Code that only ran at start-up, such as libbpf's loader, need not be locked in for good. */
static int let_go(struct dl_phdr_info *object, size_t size, void *data)
{
    (void)size;
    (void)data;
    uintptr_t page = (uintptr_t)getpagesize();
    for (int i = 0; *object->dlpi_name == '/' && i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && !(segment->p_flags & PF_W) && start % page == 0)
            /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
            (void)madvise((void *)start, segment->p_memsz / page * page, MADV_DONTNEED);
    }
    return 0;
}

void self_protect(void)
{
    malloc_trim(0);
    dl_iterate_phdr(let_go, NULL);
    /* On fault, or the heat table and every thread's stack would be resident in full. */
    if (mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) < 0)
        log_warn("cannot lock the agent in memory: %m; run it as root, or with CAP_IPC_LOCK");
    dl_iterate_phdr(fault_in, NULL);
    int r = file_write(AT_FDCWD, "/proc/self/oom_score_adj", "-1000");
    if (r < 0)
        log_warn("cannot hide from the OOM killer: %s; run it as root, or with CAP_SYS_RESOURCE",
                 strerror(-r));
}

uint64_t self_resident_bytes(void)
{
    AUTO_FD int self = open("/proc/self", O_PATH | O_CLOEXEC);
    return process_resident_bytes(self);
}

uint64_t self_cpu_us(void)
{
    return clock_us(CLOCK_PROCESS_CPUTIME_ID);
}

uint64_t thread_cpu_us(void)
{
    return clock_us(CLOCK_THREAD_CPUTIME_ID);
}

uint64_t uptime_us(void)
{
    return clock_us(CLOCK_BOOTTIME);
}
