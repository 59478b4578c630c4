#include "agent/tracker/probes.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/cleanup.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "heat.skel.h"

#define LOG_TAIL_BYTES 2048
#define LOADING_NICENESS (-10)
#define DRAIN_BATCH 256
#define MIN_TOUCHES 8192
#define MAX_TOUCHES 65536
#define KERNEL_ENOTSUPP 524 /* the C library has no name for it */
#define BUCKET_BYTES 16
#define ELEMENT_BYTES 256 /* a key, a value and the kernel's header, in its slab */

struct probes {
    struct heat_bpf *bpf;
    uint32_t capacity;
    uint32_t last_drained;
    uint32_t deletions_taken;
    uint64_t drops_taken;
    bool reattaches;
    pthread_mutex_t measuring;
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

static long offset_in(const struct btf *btf, const char *structure, const char *member)
{
    int id = btf__find_by_name_kind(btf, structure, BTF_KIND_STRUCT);
    const struct btf_type *type = id > 0 ? btf__type_by_id(btf, (__u32)id) : NULL;
    for (__u32 i = 0; type && i < btf_vlen(type); i++)
        if (strcmp(btf__name_by_offset(btf, btf_members(type)[i].name_off), member) == 0)
            return btf_member_bit_offset(type, i) / 8;
    return -1;
}

static void find_subvolumes(struct probes *probes, struct btf *kernel)
{
    struct btf *module = btf__load_module_btf("btrfs", kernel);
    const struct btf *btf = module ? module : kernel;
    long inode = offset_in(btf, "btrfs_inode", "vfs_inode");
    long root = offset_in(btf, "btrfs_inode", "root");
    long id = offset_in(btf, "btrfs_root", "root_key");
    if (root >= 0 && inode > root && id >= 0) {
        probes->bpf->bss->btrfs_id_in_root = (__u16)id;
        probes->bpf->bss->btrfs_root_before_inode = (__u16)(inode - root);
    }
    btf__free(module);
}

static bool has_function(const struct btf *btf, const char *name)
{
    return name && btf__find_by_name_kind(btf, name, BTF_KIND_FUNC) > 0;
}

/* A hook that this kernel lacks under either name is a path that no access takes. */
static int fit_hooks(struct probes *probes, struct error *err)
{
    const struct heat_bpf *bpf = probes->bpf;
    const struct {
        struct bpf_program *program;
        const char *older_name;
    } hooks[] = {
        {bpf->progs.on_read, "generic_file_buffered_read"}, /* before 5.12 */
        {bpf->progs.on_metadata, "__getblk_gfp"},           /* before 6.7 */
        {bpf->progs.on_splice, NULL},
        {bpf->progs.on_tmpfs_splice, NULL},
        {bpf->progs.on_device_write, NULL},
        {bpf->progs.on_unmount, NULL},
        {bpf->progs.on_namespace_end, NULL},
    };
    struct btf *btf = btf__load_vmlinux_btf();
    if (!btf)
        return error_set(err, -ENOENT, "the kernel has no BTF (CONFIG_DEBUG_INFO_BTF)");
    for (size_t i = 0; i < COUNT_OF(hooks); i++) {
        struct bpf_program *program = hooks[i].program;
        if (has_function(btf, strchr(bpf_program__section_name(program), '/') + 1))
            continue;
        if (has_function(btf, hooks[i].older_name))
            (void)bpf_program__set_attach_target(program, 0, hooks[i].older_name);
        else if (program != bpf->progs.on_read)
            bpf_program__set_autoload(program, false);
    }
    find_subvolumes(probes, btf);
    btf__free(btf);
    return 0;
}

static int set_attached(const struct bpf_program *program, struct bpf_link **link, bool attached)
{
    if (attached && !*link && !(*link = bpf_program__attach(program)))
        return -errno;
    if (!attached) {
        (void)bpf_link__destroy(*link);
        *link = NULL;
    }
    return 0;
}

static bool can_attach_again(struct heat_bpf *bpf)
{
    (void)set_attached(bpf->progs.on_trial, &bpf->links.on_trial, false);
    int r = set_attached(bpf->progs.on_trial, &bpf->links.on_trial, true);
    (void)set_attached(bpf->progs.on_trial, &bpf->links.on_trial, false);
    return r == 0;
}

static int load(struct probes *probes, struct error *err)
{
    probes->bpf = heat_bpf__open();
    if (!probes->bpf)
        return error_set(err, -errno, "cannot open the BPF object: %m");
    int r = fit_hooks(probes, err);
    if (r < 0)
        return r;
    probes->bpf->rodata->page_shift = (uint32_t)__builtin_ctz((unsigned)getpagesize());
    bpf_map__set_max_entries(probes->bpf->maps.touches, probes->capacity);
    uint64_t began_us = monotonic_us();
    r = heat_bpf__load(probes->bpf);
    uint64_t loaded_us = monotonic_us();
    if (r == 0)
        r = heat_bpf__attach(probes->bpf);
    probes->reattaches = r == 0 && can_attach_again(probes->bpf);
    log_debug("the kernel took %s to check the BPF programs, and %s to attach them",
              format_duration(loaded_us - began_us).s,
              format_duration(monotonic_us() - loaded_us).s);
    /* Before 5.10 the kernel loads the census, and cannot be asked to run it. */
    if (r == 0)
        r = probes_next_filesystem(probes, &(struct filesystem_sighting){0});
    if (r == -EPERM)
        return error_set(err, r, "BPF is not allowed (it needs CAP_BPF and CAP_PERFMON)");
    if (r == -KERNEL_ENOTSUPP)
        return error_set(err, r,
                         "the kernel cannot attach BPF programs to its functions (on arm64 that "
                         "needs Linux 6.4)");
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
    pthread_mutex_init(&probes->measuring, NULL);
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

/* A touch is in the filter before it is counted, so one missed here is seen next time. */
static void take_losses(struct probes *probes, const struct drain_handler *handler, void *data)
{
    uint64_t drops = probes_drops(probes);
    if (drops == probes->drops_taken)
        return;
    probes->drops_taken = drops;
    AUTO_FREE __u64 *filter = calloc(HEAT_LOST_WORDS, sizeof(*filter));
    for (size_t i = 0; filter && i < HEAT_LOST_WORDS; i++)
        filter[i] = __atomic_exchange_n(&probes->bpf->bss->lost[i], 0, __ATOMIC_ACQUIRE);
    handler->lost(filter, data);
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
        if (r < 0 && r != -ENOENT) {
            handler->lost(NULL, data);
            break;
        }
        for (uint32_t i = 0; i < count; i++)
            handler->touched(&probes->keys[i], &probes->touches[i], data);
        probes->last_drained += count;
    }
    /* After the drain, so that the first access to any range makes a new touch. */
    __atomic_fetch_add(&probes->bpf->bss->epoch, 1, __ATOMIC_RELEASE);
    take_losses(probes, handler, data);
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

bool probes_can_doze(const struct probes *probes)
{
    return probes->reattaches;
}

uint64_t probes_count_calls(const struct probes *probes)
{
    AUTO_FD int fd = bpf_iter_create(bpf_link__fd(probes->bpf->links.add_calls));
    char nothing;
    probes->bpf->bss->all_calls = 0;
    return fd >= 0 && read(fd, &nothing, 1) == 0 ? probes->bpf->bss->all_calls : UNKNOWN;
}

int probes_watch_reads(struct probes *probes, bool watch)
{
    return set_attached(probes->bpf->progs.on_read, &probes->bpf->links.on_read, watch);
}

uint64_t probes_drops(const struct probes *probes)
{
    return __atomic_load_n(&probes->bpf->bss->drops, __ATOMIC_RELAXED);
}

uint64_t probes_memory_bytes(const struct probes *probes)
{
    return sizeof(probes->bpf->bss->lost) + (uint64_t)probes->capacity * BUCKET_BYTES +
           (uint64_t)probes->last_drained * ELEMENT_BYTES;
}

bool probes_know_subvolumes(struct probes *probes)
{
    if (!probes->bpf->bss->btrfs_root_before_inode && access("/sys/kernel/btf/btrfs", R_OK) == 0) {
        struct btf *btf = btf__load_vmlinux_btf();
        if (btf)
            find_subvolumes(probes, btf);
        btf__free(btf);
    }
    return probes->bpf->bss->btrfs_root_before_inode != 0;
}

bool probes_see_metadata(const struct probes *probes)
{
    return bpf_program__autoload(probes->bpf->progs.on_metadata);
}

/* Runs a program on a copy of its argument, which it keeps in a variable of its own. */
static int call(const struct bpf_program *program, void *variable, void *argument, size_t size)
{
    LIBBPF_OPTS(bpf_test_run_opts, options);
    memcpy(variable, argument, size);
    int r = bpf_prog_test_run_opts(bpf_program__fd(program), &options);
    memcpy(argument, variable, size);
    return r;
}

int probes_next_filesystem(struct probes *probes, struct filesystem_sighting *filesystem)
{
    struct heat_bpf *bpf = probes->bpf;
    return call(bpf->progs.next_filesystem, &bpf->bss->filesystem, filesystem, sizeof(*filesystem));
}

const struct sighting *probes_census(struct probes *probes, struct census_cursor *cursor)
{
    struct heat_bpf *bpf = probes->bpf;
    if (call(bpf->progs.census, &bpf->bss->cursor, cursor, sizeof(*cursor)) < 0)
        *cursor = (struct census_cursor){.state = CENSUS_LOST};
    return bpf->bss->sightings;
}

static int find_path(void *data, struct path_query *query)
{
    struct probes *probes = data;
    struct heat_bpf *bpf = probes->bpf;
    pthread_mutex_lock(&probes->measuring);
    int r = call(bpf->progs.find_path, &bpf->bss->path_query, query, sizeof(*query));
    pthread_mutex_unlock(&probes->measuring);
    return r;
}

struct guide probes_guide(struct probes *probes)
{
    return (struct guide){probes->bpf->bss->doorways, find_path, probes};
}

uint64_t probes_unmounts(const struct probes *probes)
{
    return __atomic_load_n(&probes->bpf->bss->unmounts, __ATOMIC_RELAXED);
}

int probes_measure(struct probes *probes, struct range_query *query)
{
    struct heat_bpf *bpf = probes->bpf;
    pthread_mutex_lock(&probes->measuring);
    int r = call(bpf->progs.measure_range, &bpf->bss->range_query, query, sizeof(*query));
    pthread_mutex_unlock(&probes->measuring);
    return r;
}

int probes_read_page_table(const struct probes *probes, struct table_query *query)
{
    struct heat_bpf *bpf = probes->bpf;
    return call(bpf->progs.read_page_table, &bpf->bss->table_query, query, sizeof(*query));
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
