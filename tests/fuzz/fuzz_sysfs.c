/* The agent's readers of sysfs, on a scratch tree whose files hold the input's lines. */
#include <ftw.h>
#include <limits.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "agent/kernel/file.h"
#include "agent/kernel/virtio.h"
#include "common/units.h"
#include "tests/fuzz/fuzz.h"

static const char *const attributes[] = {
    "sys/bus/virtio/devices/virtio0/device",
    "sys/bus/virtio/devices/virtio0/features",
    "sys/bus/virtio/devices/virtio0/driver",
    "sys/class/virtio-ports/vport0p1/name",
};

static char root[] = "/tmp/ebb-fuzz-XXXXXX";
static int files[COUNT_OF(attributes)];

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status;
    (void)type;
    (void)walk;
    return remove(path);
}

static void remove_tree(void)
{
    nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

/* Each attribute is a link to a file in memory, so that no run waits for a disk. */
static void make_tree(void)
{
    require(mkdtemp(root) && atexit(remove_tree) == 0);
    for (size_t i = 0; i < COUNT_OF(attributes); i++) {
        char path[PATH_MAX];
        char target[32];

        (void)snprintf(path, sizeof(path), "%s/%s", root, attributes[i]);
        for (char *slash = path + strlen(root); (slash = strchr(slash + 1, '/')); *slash = '/') {
            *slash = '\0';
            (void)mkdir(path, 0700);
        }
        files[i] = memfd_create("attribute", 0);
        (void)snprintf(target, sizeof(target), "/proc/self/fd/%d", files[i]);
        require(symlink(target, path) == 0);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE char *text = fuzz_text(data, size);
    char *rest = text;
    char path[PATH_MAX];

    if (!files[0])
        make_tree();
    for (size_t i = 0; i < COUNT_OF(attributes); i++) {
        require(ftruncate(files[i], 0) == 0 && lseek(files[i], 0, SEEK_SET) == 0);
        dprintf(files[i], "%s\n", rest ? strsep(&rest, "\n") : "");
    }

    struct balloon balloon = virtio_find_balloon(root);
    require(balloon.present || (!balloon.reporting && !balloon.deflate_on_oom));
    if (virtio_find_port(root, "org.ebb.agent.0", path, sizeof(path)) == 0)
        require(strcmp(path, "/dev/vport0p1") == 0);
    (void)snprintf(path, sizeof(path), "%s/%s", root, attributes[2]);
    (void)file_read_u64(AT_FDCWD, path);
    return 0;
}
