/* Prints this machine's TSC rate in kHz, which an emulated guest shares. Elsewhere than x86, 0. */
#include <stdio.h>
#include <time.h>

#ifdef __x86_64__
#include <x86intrin.h>

struct reading {
    double ms;
    double cycles;
};

/* The tightest of several, since any one can be preempted. */
static struct reading read_both(void)
{
    struct reading best = {0};
    unsigned long long least = ~0ULL;
    for (int i = 0; i < 16; i++) {
        struct timespec now;
        unsigned long long before = __rdtsc();
        clock_gettime(CLOCK_MONOTONIC_RAW, &now);
        unsigned long long took = __rdtsc() - before;
        if (took < least) {
            least = took;
            best = (struct reading){(double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6,
                                    (double)before};
        }
    }
    return best;
}

static double rate_khz(void)
{
    struct reading first = read_both();
    nanosleep(&(struct timespec){.tv_nsec = 50000000}, NULL);
    struct reading last = read_both();
    return (last.cycles - first.cycles) / (last.ms - first.ms);
}
#else
static double rate_khz(void)
{
    return 0;
}
#endif

int main(void)
{
    printf("%.0f\n", rate_khz());
    return 0;
}
