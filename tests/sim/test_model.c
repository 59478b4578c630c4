/* Holds the model to the recorded run of the `shift` benchmark on real guests. */
#include <ctype.h>
#include <math.h>

#include "proto/json.h"
#include "tests/sim/sim.h"

#define RECORDED "tests/bench/results/shift.json"
#define CHUNKS_PER_MIB 8
#define TURNS 6
#define TURN 60.0
#define POOL 1400.0
#define DATA_SET 480.0

struct outcome {
    double work;
    double disk_reads;
    double over_percent;
};

/* A cell of the benchmark's table, such as "2,880 MiB". */
static double number_in(json_object *row, const char *title)
{
    char digits[32] = "";
    size_t count = 0;
    for (const char *at = json_get_text(row, title, ""); *at && count < sizeof(digits) - 1; at++)
        if (isdigit((unsigned char)*at) || *at == '.')
            digits[count++] = *at;
    assert_true(count > 0);
    return strtod(digits, NULL);
}

static struct outcome recorded(const char *method)
{
    AUTO_JSON json_object *result = json_object_from_file(RECORDED);
    json_object *rows = json_member(result, "rows", json_type_array);

    for (size_t i = 0; rows && i < json_object_array_length(rows); i++) {
        json_object *row = json_object_array_get_idx(rows, i);
        if (strcmp(json_get_text(row, "Method", ""), method) == 0)
            return (struct outcome){number_in(row, "Chunks read") / CHUNKS_PER_MIB,
                                    number_in(row, "Disk reads"),
                                    number_in(row, "Time over the pool")};
    }
    fail_msg("%s has no row for %s; record shift with its baselines", RECORDED, method);
    return (struct outcome){0};
}

static double size_under(const char *method, const struct model *guest)
{
    if (strcmp(method, "oracle") == 0)
        return guest->load == LOAD_HOT ? guest->maximum : 200;
    return strcmp(method, "static split") == 0 ? POOL / 3 - guest->overhead - 8 : guest->maximum;
}

/* The one figure that is fitted is the speed of cached reads, which depends on the machine. */
static struct outcome modelled(const char *method)
{
    struct world *world = world_new(POOL);
    struct outcome outcome = {0};
    double cached_rate = recorded("oracle").work / (TURNS * (TURN - DATA_SET / 119));

    world->unmanaged = strcmp(method, "ebb") != 0;
    for (size_t i = 0; i < 3; i++) {
        struct model *guest = world_add(world, 768, LOAD_IDLE, DATA_SET);
        guest->cached_rate = cached_rate;
        guest->reports = !world->unmanaged;
    }
    for (size_t turn = 0; turn < TURNS; turn++) {
        for (size_t i = 0; i < 3; i++) {
            struct model *guest = &world->guests[i];
            guest->load = i == turn % 3 ? LOAD_HOT : LOAD_IDLE;
            if (world->unmanaged)
                guest->target = size_under(method, guest);
        }
        world_run(world, TURN);
    }
    for (size_t i = 0; i < 3; i++) {
        outcome.work += world->guests[i].work;
        outcome.disk_reads += world->guests[i].disk_reads;
    }
    outcome.over_percent = 100 * world->over_time / world->now;
    return outcome;
}

static void compare(const char *method)
{
    struct outcome real = recorded(method);
    struct outcome model = modelled(method);

    print_message("%s: model/real work %.2f, disk reads %.2f; over the pool %.1f%% and %.1f%%\n",
                  method, model.work / real.work, model.disk_reads / real.disk_reads,
                  model.over_percent, real.over_percent);
    /* Throughput on real guests varies by 20% and more between runs. */
    assert_between(model.work / real.work, 0.7, 1.4);
    assert_between(model.disk_reads / real.disk_reads, 0.8, 1.25);
    assert_between(fabs(model.over_percent - real.over_percent), 0, 2);
}

TEST(model_matches_real_guests_under_ebb)
{
    compare("ebb");
}

TEST(model_matches_real_guests_under_the_oracle)
{
    compare("oracle");
}

TEST(model_matches_real_guests_under_a_static_split)
{
    compare("static split");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(model_matches_real_guests_under_ebb),
        cmocka_unit_test(model_matches_real_guests_under_the_oracle),
        cmocka_unit_test(model_matches_real_guests_under_a_static_split),
    };
    return RUN_TESTS(tests, argc, argv);
}
