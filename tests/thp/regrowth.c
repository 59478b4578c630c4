/*
 * Holds memory as QEMU holds a guest's: under MADV_HUGEPAGE, and given back with MADV_DONTNEED.
 * It gives back three quarters of each huge page, says so, and then never touches it again.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define HUGE_PAGE ((size_t)2 << 20)
#define HELD (128 * HUGE_PAGE)

int main(void)
{
    char *memory = aligned_alloc(HUGE_PAGE, HELD);
    if (!memory || madvise(memory, HELD, MADV_HUGEPAGE) < 0) {
        perror("regrowth");
        free(memory);
        return EXIT_FAILURE;
    }
    memset(memory, 1, HELD);
    for (size_t offset = 0; offset < HELD; offset += HUGE_PAGE)
        madvise(memory + offset, HUGE_PAGE / 4 * 3, MADV_DONTNEED);

    puts("returned");
    (void)fflush(stdout);
    pause();
    free(memory);
    return EXIT_SUCCESS;
}
