/* The parsers of /proc, in both daemons. Each gets the whole input. */
#include "agent/kernel/disks.h"
#include "agent/kernel/memory.h"
#include "agent/kernel/mounts.h"
#include "agent/kernel/psi.h"
#include "agent/kernel/smaps.h"
#include "common/sysfile.h"
#include "host/proc/memory.h"
#include "tests/fuzz/fuzz.h"

#define PAGE_BYTES 4096

static void take_mapping(const struct mapping *mapping, void *data)
{
    (void)data;
    require(mapping->start <= mapping->end);
}

static void try_mounts(char *text)
{
    struct mounts mounts = {0};

    while (text) {
        /* A copy of its own, so that ASan sees a read past the line's end. */
        AUTO_FREE char *line = strdup(strsep(&text, "\n"));
        mounts_add_line(&mounts, line);
    }
    for (size_t i = 0; i < mounts.count; i++)
        require(mounts.items[i].path);
    mounts_free(&mounts);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FILE FILE *file = fmemopen((void *)data, size, "r");
    AUTO_FREE char *text = fuzz_text(data, size);
    struct host_memory host;
    struct memory guest;

    if (memory_parse(text, text, PAGE_BYTES, size % 2, &guest) == 0)
        require(known(guest.usable_bytes) && known(guest.free_bytes) && known(guest.cache_bytes));
    require(zoneinfo_parse(text, PAGE_BYTES) % PAGE_BYTES == 0);
    require(buddyinfo_parse(text, 2, PAGE_BYTES) <= buddyinfo_parse(text, 9, PAGE_BYTES));
    require(iomem_parse(text).end > 0);
    (void)psi_parse(text);
    (void)diskstats_parse(text, text);
    (void)swaps_include_disk(text);
    smaps_parse(file, take_mapping, NULL);

    host_memory_parse(text, text, text, &host);
    (void)statm_resident_bytes(text);
    (void)stat_start_ticks(text);

    try_mounts(text);
    return 0;
}
