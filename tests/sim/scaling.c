/* Prints the time of one decision, in microseconds, for each count of guests given. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/cleanup.h"
#include "common/loop.h"
#include "tests/sim/world.h"

#define DECISIONS 300
#define STEP 0.1

/* A third each is idle, hot and streaming. The pool is so small that every stage has work. */
static void populate(struct world *dice, struct model *models, struct policy_guest **guests,
                     size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct model *model = &models[i];
        model_init(model, 2048);
        model->load = (enum load)(i % 3);
        model->data_set = 1000 + 1500 * world_random(dice);
        model->cold = 800 * world_random(dice);
        model->cold_since = -100 * world_random(dice);
        model->policy.seen.terms.shares = 100 + (uint64_t)(4000 * world_random(dice));
        guests[i] = &model->policy;
    }
}

static void advance(struct model *model, double now)
{
    model->lease = model->policy.plan;
    if (known(model->lease.target_bytes))
        model->target = to_mib(model->lease.target_bytes);
    model_advance(model, now, STEP);
    model_measure(model, now);
    model_report(model, now);
}

static int ascending(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

static int measure(size_t count)
{
    struct world *world = world_new(800.0 * (double)count);
    AUTO_FREE struct model *models = calloc(count, sizeof(*models));
    AUTO_FREE struct policy_guest **guests = calloc(count, sizeof(struct policy_guest *));
    uint64_t took_us[DECISIONS];

    if (!models || !guests)
        return EXIT_FAILURE;
    populate(world, models, guests, count);
    for (int i = 0; i < DECISIONS; i++) {
        for (size_t j = 0; j < count; j++)
            advance(&models[j], i * STEP);
        world->host.now_us = to_us(i * STEP);
        uint64_t began_us = monotonic_us();
        policy_decide(&world->config, &world->host, guests, count, &world->pool);
        took_us[i] = monotonic_us() - began_us;
    }
    qsort(took_us, DECISIONS, sizeof(*took_us), ascending);
    printf("{\"guests\": %zu, \"median_us\": %" PRIu64 ", \"p99_us\": %" PRIu64
           ", \"pressure\": \"%s\"}\n",
           count, took_us[DECISIONS / 2], took_us[DECISIONS * 99 / 100],
           pressure_name(world->pool.pressure));
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++)
        if (measure(strtoul(argv[i], NULL, 10)) != EXIT_SUCCESS)
            return EXIT_FAILURE;
    return EXIT_SUCCESS;
}
