#include "agent/trace/trace.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

#include "agent/policy/settings.h"
#include "common/cleanup.h"

#define FIGURE_MOST (UINT64_C(1) << 56) /* above any physical address; sums do not overflow */

/* A bool or a uint64_t, or several at a fixed distance. The names are the format. */
struct field {
    const char *name;
    size_t offset;
    size_t size;
    size_t count;
    size_t spacing;
};

#define MEMBER(path) (((struct snapshot *)NULL)->path)
/* clang-format off */
#define FIELD(name, first, count, spacing) \
    {name, offsetof(struct snapshot, first), sizeof(MEMBER(first)), count, spacing}
/* clang-format on */
#define ONE(path) FIELD(#path, path, 1, 0)
#define ARRAY(path) FIELD(#path, path[0], COUNT_OF(MEMBER(path)), sizeof(uint64_t))
#define EACH_ENGINE(path) \
    FIELD("engines." #path, engines[0].path, ENGINE_COUNT, sizeof(struct engine_status))

static const struct field fields[] = {
    ONE(now_us),
    ONE(paused_us),
    ONE(reread_bytes),
    ONE(reread_ppm),
    ONE(leased),
    ONE(tracking),
    ONE(tracker_deaf),
    ONE(foreign_cache_bytes),
    ONE(excluded_cache_bytes),
    FIELD("names.ready", dentries.ready, 1, 0),
    FIELD("names.busy", dentries.busy, 1, 0),
    FIELD("names.turned_ppm", dentries.turned_ppm, 1, 0),
    FIELD("names.bystander_bytes", dentries.bystander_bytes, 1, 0),
    ONE(memory_end),
    ONE(limits_explain_scans),
    ONE(mglru),
    ONE(only_sorting),
    ONE(swaps_to_disk),
    ONE(file_read_us_per_mib),
    ONE(swap_read_us_per_mib),
    ONE(disk_cost_ppm),
    ONE(reporting),
    ONE(compacting),
    ONE(compaction_cpu_us),
    ONE(memory.usable_bytes),
    ONE(memory.balloon_bytes),
    ONE(memory.free_bytes),
    ONE(memory.percpu_free_bytes),
    ONE(memory.available_bytes),
    ONE(memory.cache_bytes),
    ONE(memory.buffer_bytes),
    ONE(memory.mapped_bytes),
    ONE(memory.anon_bytes),
    ONE(memory.locked_bytes),
    ONE(memory.locked_cache_bytes),
    ONE(memory.slab_cache_bytes),
    ONE(memory.dirty_bytes),
    ONE(memory.writeback_bytes),
    ONE(memory.swap_total_bytes),
    ONE(memory.swap_free_bytes),
    ONE(memory.swap_cache_bytes),
    ONE(memory.written_out_bytes),
    ONE(memory.zram_free_bytes),
    ONE(memory.zram_cost_ppm),
    ONE(memory.unswappable_bytes),
    ONE(memory.guaranteed_bytes),
    ONE(memory.stranded_bytes),
    ONE(memory.refault_file_bytes),
    ONE(memory.refault_anon_bytes),
    ONE(memory.activated_file_bytes),
    ONE(memory.read_bytes),
    ONE(memory.written_bytes),
    ONE(memory.scanned_bytes),
    ONE(memory.global_scanned_bytes),
    ONE(memory.stolen_file_bytes),
    ONE(memory.stolen_anon_bytes),
    ONE(memory.moved_bytes),
    ONE(memory.oom_kills),
    ONE(memory.stall_us),
    ONE(memory.confined_stall_us),
    ONE(memory.confined_refault_bytes),
    ONE(rates.stall_ppm),
    ONE(rates.file_gain_bytes_per_s),
    ONE(rates.anon_gain_bytes_per_s),
    ONE(rates.stream_bytes_per_s),
    ONE(rates.confined_stall_ppm),
    ONE(rates.confined_gain_bytes_per_s),
    ONE(rates.stream_read_bytes_per_s),
    ONE(rates.written_bytes_per_s),
    ONE(rates.burst_bytes_per_s),
    ONE(rates.untracked_read_bytes_per_s),
    ONE(rates.untracked_gain_bytes_per_s),
    ONE(rates.untracked_stream_bytes),
    ONE(lease.cold_age_us),
    ONE(lease.stall_budget_ppm),
    ONE(lease.footprint_bytes),
    ONE(lease.ttl_us),
    ONE(lease.hold),
    ONE(lease.reread_budget_ppm),
    ONE(lease.enforced),
    ONE(lease.price_ppm),
    ONE(lease.price_age_us),
    ONE(lease.plugs),
    ONE(heat.cold_bytes),
    ONE(heat.reclaimable_bytes),
    ONE(heat.due_bytes),
    ONE(heat.evictable_bytes),
    ONE(heat.streamed_bytes),
    ONE(heat.expendable_bytes),
    ONE(heat.kept_tmpfs_bytes),
    ONE(heat.working_bytes),
    ONE(heat.mapped_bytes),
    ONE(heat.wanted_bytes),
    ONE(heat.lost_bytes),
    ONE(heat.rewarm_bytes),
    ONE(heat.loop_bytes),
    ONE(heat.cold_tmpfs_bytes),
    ONE(swappiness.own),
    ONE(swappiness.now),
    ONE(reporting_order.own),
    ONE(reporting_order.now),
    ONE(percpu_fraction.own),
    ONE(percpu_fraction.now),
    ONE(own_dirty.bytes),
    ONE(own_dirty.percent),
    ONE(own_background.bytes),
    ONE(own_background.percent),
    ARRAY(heat.idle_bytes),
    ARRAY(heat.curve.cheaper_bytes),
    ARRAY(heat.curve.missing_bytes),
    EACH_ENGINE(ready),
    EACH_ENGINE(busy),
    EACH_ENGINE(outcome.fresh),
    EACH_ENGINE(outcome.failed),
    EACH_ENGINE(outcome.unfinished),
    EACH_ENGINE(outcome.tried_bytes),
    EACH_ENGINE(outcome.reclaimed_bytes),
    EACH_ENGINE(outcome.cold_anon_bytes),
    EACH_ENGINE(outcome.cold_file_bytes),
    EACH_ENGINE(outcome.scattered_bytes),
    EACH_ENGINE(outcome.cpu_us),
};

static uint64_t get(const struct snapshot *snapshot, const struct field *field, size_t index)
{
    const void *at = (const char *)snapshot + field->offset + index * field->spacing;
    return field->size == sizeof(bool) ? *(const bool *)at : *(const uint64_t *)at;
}

static void set(struct snapshot *snapshot, const struct field *field, size_t index, uint64_t value)
{
    void *at = (char *)snapshot + field->offset + index * field->spacing;
    if (field->size == sizeof(bool))
        *(bool *)at = value != 0;
    else
        *(uint64_t *)at = value;
}

static json_object *encode_figure(uint64_t value)
{
    return json_object_new_int64(known(value) ? (int64_t)value : -1);
}

static void encode_field(json_object *changes, const struct field *field,
                         const struct snapshot *last, const struct snapshot *now)
{
    bool changed = false;
    for (size_t i = 0; i < field->count; i++)
        changed |= get(last, field, i) != get(now, field, i);
    if (!changed)
        return;
    json_object *json =
        field->count > 1 ? json_object_new_array() : encode_figure(get(now, field, 0));
    for (size_t i = 0; field->count > 1 && i < field->count; i++)
        json_append(json, encode_figure(get(now, field, i)));
    json_set(changes, field->name, json);
}

static int decode_field(json_object *json, const struct field *field, struct snapshot *snapshot,
                        struct error *err)
{
    bool list = field->count > 1 && json_object_is_type(json, json_type_array);
    for (size_t i = 0; i < field->count; i++) {
        json_object *figure = list ? json_object_array_get_idx(json, i) : json;
        int64_t value = json_object_get_int64(figure);
        if (!json_object_is_type(figure, json_type_int) || value < -1 ||
            value > (int64_t)FIGURE_MOST)
            return error_set(err, -EINVAL, "%s is no figure from -1 to 2^56", field->name);
        set(snapshot, field, i, (uint64_t)value);
    }
    return 0;
}

__attribute__((format(printf, 2, 3))) static void add(struct plan_text *text, const char *format,
                                                      ...)
{
    size_t length = strlen(text->s);
    va_list args;
    va_start(args, format);
    (void)vsnprintf(text->s + length, sizeof(text->s) - length, format, args);
    va_end(args);
}

static void add_order(struct plan_text *text, enum engine_id engine, const struct order *order)
{
    static const char *const kinds[] = {"", "files", "programs", "files and programs"};
    add(text, "%s%s: ", *text->s ? "; " : "", engine_name(engine));
    if (order->rewarm)
        add(text, "read back %s", format_size(order->bytes).s);
    else if (order->take)
        add(text, "take %s of %s", format_size(order->bytes).s, kinds[order->take]);
    else
        add(text, "%s %s", order->mark ? "mark" : "look at", kinds[order->mark | order->look]);
    if (order->end)
        add(text, " below %s", format_size(order->end).s);
}

struct plan_text plan_summary(const struct plan *plan)
{
    const struct {
        const char *name;
        uint64_t value;
    } settings[] = {
        {"swappiness", plan->swappiness},
        {"dirty_bytes", plan->dirty_limit_bytes},
        {"dirty_background_bytes", plan->dirty_background_bytes},
        {"page_reporting_order", plan->reporting_order},
        {"percpu_pagelist_high_fraction", plan->percpu_fraction},
    };
    struct plan_text text = {""};
    for (int engine = 0; engine < ENGINE_COUNT; engine++)
        if (plan->orders[engine].go)
            add_order(&text, engine, &plan->orders[engine]);
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        if (known(settings[i].value))
            add(&text, "%s%s %" PRIu64, *text.s ? "; " : "", settings[i].name, settings[i].value);
    if (plan->compact)
        add(&text, "%scompact", *text.s ? "; " : "");
    if (plan->turn_dentries) /* the words are part of the format */
        add(&text, "%sturn names", *text.s ? "; " : "");
    if (plan->only_sort)
        add(&text, "%ssort", *text.s ? "; " : "");
    return text;
}

/* The policy reads none of the settings that are text, and those name files and cgroups. */
static void encode_config(json_object *line, const struct agent_config *config)
{
    struct agent_config bare = *config;
    AUTO_FREE char *text = NULL;
    size_t size;
    for (size_t i = 0; i < agent_schema.setting_count; i++)
        if (agent_schema.settings[i].type == SETTING_TEXT)
            ((char *)&bare)[agent_schema.settings[i].offset] = '\0';
    FILE *out = open_memstream(&text, &size);
    if (!out)
        return;
    config_print(&agent_schema, &bare, out);
    if (fclose(out) == 0)
        json_set_text(line, "config", text);
}

json_object *trace_encode(struct trace *trace, const struct agent_config *config,
                          const struct snapshot *snapshot, const struct plan *plan)
{
    json_object *line = json_object_new_object();
    json_object *changes = json_object_new_object();
    json_set_u64(line, "ebb_agent_trace", AGENT_TRACE_VERSION);
    json_set_u64(line, "line", ++trace->lines);
    if (!trace->continues) {
        encode_config(line, config);
        trace->snapshot = (struct snapshot){0};
    }
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        encode_field(changes, &fields[i], &trace->snapshot, snapshot);
    json_set(line, "snapshot", changes);
    json_set_text(line, "plan", plan_summary(plan).s);
    trace->snapshot = *snapshot;
    trace->continues = true;
    return line;
}

int trace_decode(json_object *line, struct trace *trace, struct agent_config *config,
                 struct error *err)
{
    uint64_t version = json_get_u64(line, "ebb_agent_trace");
    uint64_t number = json_get_u64(line, "line");
    json_object *changes = json_member(line, "snapshot", json_type_object);
    const char *text = json_get_text(line, "config", NULL);
    if (!known(version) || !known(number) || !changes)
        return error_set(err, -EINVAL, "this is no line of a recording by ebb-agent");
    if (version != AGENT_TRACE_VERSION)
        return error_set(err, -EINVAL, "version %" PRIu64 " needs a later ebb-agent", version);

    trace->continues = text || (trace->continues && number == trace->lines + 1);
    trace->lines = number;
    int result = 0;
    if (text) {
        trace->snapshot = (struct snapshot){0};
        config_defaults(&agent_schema, config);
        result = config_parse(&agent_schema, "its config", text, strlen(text), config, err);
    }
    for (size_t i = 0; i < COUNT_OF(fields) && result == 0; i++) {
        json_object *json;
        if (json_object_object_get_ex(changes, fields[i].name, &json))
            result = decode_field(json, &fields[i], &trace->snapshot, err);
    }
    return result;
}
