#include "agent/tracker/probes.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/cleanup.h"
#include "common/log.h"
#include "common/units.h"
#include "heat.skel.h"

#define LOG_TAIL_BYTES 2048
#define LOADING_NICENESS (-10)
#define DRAIN_BATCH 256
#define MIN_TOUCHES 8192
#define MAX_TOUCHES 65536
#define BUCKET_BYTES 16
#define ELEMENT_BYTES 256 /* a key, a value and the kernel's header, in its slab */

struct probes {
    struct heat_bpf *bpf;
    uint32_t capacity;
    uint32_t last_drained;
    uint32_t deletions_taken;
    struct touch_key keys[DRAIN_BATCH];
    struct touch touches[DRAIN_BATCH];
};

__attribute__((format(printf, 2, 0))) static int log_libbpf(enum libbpf_print_level level,
                                                            const char *format, va_list args)
{
    AUTO_FREE char *text = NULL;
    if (level == LIBBPF_DEBUG || vasprintf(&text, format, args) < 0)
        return 0;
    /* The verifier gives its reason last. */
    char *rest = text + sub_u64(strlen(text), LOG_TAIL_BYTES);
    for (const char *line; (line = strsep(&rest, "\n"));)
        if (*line)
            log_debug("%s", line);
    return 0;
}

/* A hook that this kernel lacks is a path that no access takes. */
static int skip_absent_hooks(struct heat_bpf *bpf, struct error *err)
{
    struct btf *btf = btf__load_vmlinux_btf();
    if (!btf)
        return error_set(err, -ENOENT, "the kernel has no BTF (CONFIG_DEBUG_INFO_BTF)");
    struct bpf_program *optional[] = {bpf->progs.on_splice, bpf->progs.on_iomap_write};
    for (size_t i = 0; i < COUNT_OF(optional); i++) {
        const char *function = strchr(bpf_program__section_name(optional[i]), '/') + 1;
        bool present = btf__find_by_name_kind(btf, function, BTF_KIND_FUNC) > 0;
        bpf_program__set_autoload(optional[i], present);
    }
    btf__free(btf);
    return 0;
}

static int load(struct probes *probes, struct error *err)
{
    probes->bpf = heat_bpf__open();
    if (!probes->bpf)
        return error_set(err, -errno, "cannot open the BPF object: %m");
    int r = skip_absent_hooks(probes->bpf, err);
    if (r < 0)
        return r;
    probes->bpf->rodata->page_shift = (uint32_t)__builtin_ctz((unsigned)getpagesize());
    bpf_map__set_max_entries(probes->bpf->maps.touches, probes->capacity);
    r = heat_bpf__load(probes->bpf);
    if (r == 0)
        r = heat_bpf__attach(probes->bpf);
    if (r == -EPERM)
        return error_set(err, r, "BPF is not allowed (it needs CAP_BPF and CAP_PERFMON)");
    if (r < 0)
        return error_set(err, r, "the kernel refused the BPF programs: %s", strerror(-r));
    return 0;
}

struct probes *probes_open(uint64_t memory_bytes, struct error *err)
{
    struct probes *probes = calloc(1, sizeof(*probes));
    if (!probes) {
        error_set(err, -ENOMEM, "out of memory");
        return NULL;
    }
    libbpf_set_print(log_libbpf);
    /* Room for a guest that touches every range of its cache between two drains. */
    probes->capacity = clamp_u64(memory_bytes / HEAT_RANGE_BYTES, MIN_TOUCHES, MAX_TOUCHES);
    /* The agent answers nobody while this runs, so a busy guest must not drag it out. */
    int niceness = getpriority(PRIO_PROCESS, 0);
    (void)setpriority(PRIO_PROCESS, 0, LOADING_NICENESS);
    int r = load(probes, err);
    (void)setpriority(PRIO_PROCESS, 0, niceness);
    if (r < 0) {
        probes_close(probes);
        return NULL;
    }
    return probes;
}

void probes_close(struct probes *probes)
{
    if (probes)
        heat_bpf__destroy(probes->bpf);
    free(probes);
}

static void take_deletions(struct probes *probes, uint32_t end, const struct drain_handler *handler,
                           void *data)
{
    uint32_t count = min_u64(end - probes->deletions_taken, HEAT_DELETIONS);
    for (uint32_t at = end - count; at != end; at++)
        handler->deleted(&probes->bpf->bss->deletions[at % HEAT_DELETIONS], data);
    probes->deletions_taken = end;
}

uint64_t probes_drain(struct probes *probes, const struct drain_handler *handler, void *data)
{
    /* Before the touches, so that none of a deleted file is left for the next drain. */
    uint32_t deletions = __atomic_load_n(&probes->bpf->bss->deletion_count, __ATOMIC_ACQUIRE);
    int fd = bpf_map__fd(probes->bpf->maps.touches);
    uint32_t position = 0;
    int r = 0;
    probes->last_drained = 0;
    for (bool first = true; r == 0; first = false) {
        uint32_t count = DRAIN_BATCH;
        r = bpf_map_lookup_and_delete_batch(fd, first ? NULL : &position, &position, probes->keys,
                                            probes->touches, &count, NULL);
        if (r < 0 && r != -ENOENT) { /* some touches are unseen: that is a drop */
            __atomic_fetch_add(&probes->bpf->bss->drops, 1, __ATOMIC_RELAXED);
            break;
        }
        for (uint32_t i = 0; i < count; i++)
            handler->touched(&probes->keys[i], &probes->touches[i], data);
        probes->last_drained += count;
    }
    /* After the drain, so that the first access to any range makes a new touch. */
    __atomic_fetch_add(&probes->bpf->bss->epoch, 1, __ATOMIC_RELEASE);
    take_deletions(probes, deletions, handler, data);
    return scale_u64(probes->last_drained, PPM, probes->capacity);
}

/* Closing a pipe releases an inode, which one of the programs counts. */
bool probes_are_live(const struct probes *probes)
{
    const __u64 *count = &probes->bpf->bss->release_count;
    uint64_t before = __atomic_load_n(count, __ATOMIC_RELAXED);
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        return false;
    close(ends[0]);
    close(ends[1]);
    return __atomic_load_n(count, __ATOMIC_RELAXED) != before;
}

uint64_t probes_drops(const struct probes *probes)
{
    return __atomic_load_n(&probes->bpf->bss->drops, __ATOMIC_RELAXED);
}

uint64_t probes_memory_bytes(const struct probes *probes)
{
    return (uint64_t)probes->capacity * BUCKET_BYTES +
           (uint64_t)probes->last_drained * ELEMENT_BYTES;
}

const struct sighting *probes_census(struct probes *probes, struct census_cursor *cursor)
{
    LIBBPF_OPTS(bpf_test_run_opts, options);
    probes->bpf->bss->cursor = *cursor;
    int r = bpf_prog_test_run_opts(bpf_program__fd(probes->bpf->progs.census), &options);
    *cursor = r < 0 ? (struct census_cursor){.state = CENSUS_LOST} : probes->bpf->bss->cursor;
    return probes->bpf->bss->sightings;
}

int probes_measure(const struct probes *probes, struct range_query *query)
{
    LIBBPF_OPTS(bpf_test_run_opts, options, .ctx_in = query, .ctx_size_in = sizeof(*query));
    return bpf_prog_test_run_opts(bpf_program__fd(probes->bpf->progs.measure_range), &options);
}

static void clear_map(int fd)
{
    struct file_id key; /* the larger of the two kinds of key */
    while (bpf_map_get_next_key(fd, NULL, &key) == 0 && bpf_map_delete_elem(fd, &key) == 0)
        continue;
}

int probes_set_untracked(struct probes *probes, const struct file_id *ids, size_t count)
{
    int fd = bpf_map__fd(probes->bpf->maps.untracked);
    const uint8_t present = 1;
    int r = 0;
    clear_map(fd);
    for (size_t i = 0; i < count && r == 0; i++)
        r = bpf_map_update_elem(fd, &ids[i], &present, BPF_ANY);
    probes->bpf->bss->have_untracked = count > 0;
    return r;
}

int probes_set_cgroup_ranks(struct probes *probes, const uint64_t *ids, const uint8_t *ranks,
                            size_t count)
{
    int fd = bpf_map__fd(probes->bpf->maps.cgroup_ranks);
    int r = 0;
    clear_map(fd);
    for (size_t i = 0; i < count && r == 0; i++)
        r = bpf_map_update_elem(fd, &ids[i], &ranks[i], BPF_ANY);
    probes->bpf->bss->have_cgroup_ranks = count > 0;
    return r;
}
