#include "tests/unit/unit.h"

#include <errno.h>
#include <stdlib.h>

#include "common/cleanup.h"
#include "common/sysfile.h"
#include "host/proc/cgroup.h"
#include "host/proc/huge.h"
#include "host/proc/store.h"
#include "tests/unit/tree.h"

#define HEADING "Filename\t\t\t\tType\t\tSize\t\tUsed\t\tPriority\n"
#define DISK "/swap\\040file    file\t\t4194304\t\t1048576\t\t-2\n"
#define ZRAM "/dev/zram3    partition\t2097152\t\t524288\t\t"

TEST(the_store_is_the_swap_that_the_kernel_uses_first)
{
    char root[] = "/tmp/ebb-store-XXXXXX";
    assert_non_null(mkdtemp(root));
    put_file(root, "/sys/module/zswap/parameters/enabled", "Y\n");
    put_file(root, "/proc/swaps", HEADING);
    assert_int_equal(store_read(root).kind, STORE_NONE);

    put_file(root, "/proc/swaps", HEADING DISK);
    assert_int_equal(store_read(root).disk_bytes, GIB);
    put_file(root, "/proc/vmstat", "pswpin 0\npswpout 0\n");
    struct store store = store_read(root);
    assert_true(store.kind == STORE_ZSWAP && store.room_bytes == 3 * GIB && !store.disk_bytes);

    put_file(root, "/sys/module/zswap/parameters/enabled", "N\n");
    put_file(root, "/proc/swaps", HEADING DISK ZRAM "-3\n");
    assert_int_equal(store_read(root).kind, STORE_DISK);

    put_file(root, "/proc/swaps", HEADING DISK ZRAM "100\n");
    put_file(root, "/sys/block/zram3/mm_stat", " 536870912 1 134217728  0  0  7  0  0  0\n");
    store = store_read(root);
    assert_true(store.kind == STORE_ZRAM && store.room_bytes == 1536 * MIB);
    assert_int_equal(store.zram_cost_ppm, PPM / 4);

    /* Its 512 MiB of slots are nearly all for pages of zeroes. */
    put_file(root, "/sys/block/zram3/mm_stat", " 4096  60  20480  0  0  0  0  0  0\n");
    assert_in_range(store_read(root).zram_cost_ppm, 0, PPM / 1000);
    assert_int_equal(remove_tree(root), 0);
}

TEST(only_a_domains_own_cgroup_is_taken)
{
    static const char *const others[] = {
        "0::/user.slice/user-1000.slice/session-3.scope",
        "0::/",
        "0::/emulator",
        "",
        "5:memory:/machine.slice/a.scope/libvirt\n0::/machine.slice/a.scope/libvirt/emulator",
    };
    char path[128];
    assert_true(cgroup_path("0::/machine.slice/a.scope/libvirt/emulator", path, sizeof(path)));
    assert_string_equal(path, "/sys/fs/cgroup/machine.slice/a.scope");
    assert_true(cgroup_path("0::/machine/qemu-1-a.libvirt-qemu/emulator", path, sizeof(path)));
    assert_string_equal(path, "/sys/fs/cgroup/machine/qemu-1-a.libvirt-qemu");
    for (size_t i = 0; i < COUNT_OF(others); i++)
        assert_false(cgroup_path(others[i], path, sizeof(path)));
}

TEST(pages_that_qemu_has_given_up_are_not_idle_memory)
{
    struct cgroup_memory memory =
        cgroup_parse("anon 1000\nzswap 30\nzswapped 90\nanon_thp 7\ninactive_anon 900\n"
                     "active_anon 400\nworkingset_refault_anon 2");
    assert_true(memory.inactive_bytes == 600 && memory.zswap_bytes == 30);
    assert_int_equal(memory.unsplit_bytes, 300);
    assert_int_equal(memory.came_back_bytes, 2 * getpagesize());
    assert_false(known(cgroup_parse("").anon_bytes));

    memory = cgroup_parse("kernel_stack 5\nkernel 100\nzswap 30\nslab_reclaimable 8\n");
    assert_int_equal(memory.kernel_bytes, 62);
    assert_int_equal(cgroup_parse("kernel_stack 5\n").kernel_bytes, 0);
}

TEST(nothing_is_swapped_out_where_the_kernel_cannot_keep_it_from_the_disk)
{
    char root[] = "/tmp/ebb-store-XXXXXX";
    char text[64];
    AUTO_FD int dir = open(mkdtemp(root), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    assert_int_equal(cgroup_swap_out(dir, MIB, false), -ENOENT);
    put_file(root, "/memory.reclaim", "");
    assert_int_equal(cgroup_swap_out(dir, MIB, true), -EOPNOTSUPP);
    assert_int_equal(file_read_bytes(dir, "memory.reclaim", text, sizeof(text)), 0);

    /* An operator's own 0 stays. */
    put_file(root, "/memory.zswap.writeback", "0\n");
    assert_int_equal(cgroup_swap_out(dir, MIB, true), 0);
    assert_int_equal(file_read_u64(dir, "memory.reclaim"), MIB);
    assert_int_equal(file_read_u64(dir, "memory.zswap.writeback"), 0);
    assert_int_equal(remove_tree(root), 0);
}

TEST(only_large_private_memory_is_split)
{
    uint64_t start;
    uint64_t end;
    assert_true(
        huge_parse_mapping("7f0000000000-7f0040000000 rw-p 00000000 00:00 0 \n", &start, &end));
    assert_true(start == 0x7f0000000000 && end == start + GIB);
    assert_false(
        huge_parse_mapping("7f0000000000-7f0000800000 rw-p 00000000 00:00 0\n", &start, &end));
    assert_false(
        huge_parse_mapping("7f0000000000-7f0040000000 ---p 00000000 00:00 0\n", &start, &end));
    assert_false(
        huge_parse_mapping("7f0000000000-7f0040000000 rw-p 00000000 08:01 9 /ram\n", &start, &end));
}

TEST(only_a_huge_page_with_holes_is_advised_on_and_where_most_of_it_is_left)
{
    const uint64_t in = UINT64_C(1) << 63;
    const uint64_t swapped = UINT64_C(1) << 62;
    assert_int_equal(huge_remnant((uint64_t[]){in, in, in, in}, 4), 4);
    assert_int_equal(huge_remnant((uint64_t[]){0, swapped, 0, 0}, 4), 4);
    assert_int_equal(huge_remnant((uint64_t[]){0, 0, 0, in}, 4), 3);
    assert_int_equal(huge_remnant((uint64_t[]){in, 0, in, in, in, 0, in, in}, 8), 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_store_is_the_swap_that_the_kernel_uses_first),
        cmocka_unit_test(only_a_domains_own_cgroup_is_taken),
        cmocka_unit_test(pages_that_qemu_has_given_up_are_not_idle_memory),
        cmocka_unit_test(nothing_is_swapped_out_where_the_kernel_cannot_keep_it_from_the_disk),
        cmocka_unit_test(only_large_private_memory_is_split),
        cmocka_unit_test(only_a_huge_page_with_holes_is_advised_on_and_where_most_of_it_is_left),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
