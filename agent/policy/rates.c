#include "agent/policy/rates.h"

/* A reading replaces as much of the rate as it covers of one second. */
static void blend(uint64_t *per_s, uint64_t before, uint64_t after, uint64_t elapsed_us)
{
    uint64_t grown = known(before) && known(after) ? sub_u64(after, before) : 0;
    *per_s = scale_u64(*per_s, sub_u64(SEC, elapsed_us), SEC) +
             scale_u64(grown, SEC, max_u64(elapsed_us, SEC));
}

static void blend_all(struct rate_meter *meter, const struct memory *now,
                      const struct heat_traffic *traffic, uint64_t rewarmed_bytes, uint64_t us)
{
    const struct memory *then = &meter->memory;
    blend(&meter->stall_us_per_s, then->stall_us, now->stall_us, us);
    blend(&meter->read_per_s, then->read_bytes, now->read_bytes, us);
    blend(&meter->written_per_s, then->written_bytes, now->written_bytes, us);
    blend(&meter->refault_per_s, then->refault_file_bytes, now->refault_file_bytes, us);
    blend(&meter->swap_in_per_s, then->refault_anon_bytes, now->refault_anon_bytes, us);
    blend(&meter->activated_per_s, then->activated_file_bytes, now->activated_file_bytes, us);
    blend(&meter->missed_per_s, meter->traffic.missed_bytes, traffic->missed_bytes, us);
    blend(&meter->streamed_per_s, meter->traffic.stream_bytes, traffic->stream_bytes, us);
    blend(&meter->rewarmed_per_s, meter->rewarmed_bytes, rewarmed_bytes, us);
    meter->refault_per_s += scale_u64(sub_u64(traffic->refault_bytes, meter->traffic.refault_bytes),
                                      SEC, max_u64(us, SEC));
}

struct rates rates_measure(struct rate_meter *meter, uint64_t now_us, const struct memory *memory,
                           const struct heat_traffic *traffic, uint64_t rewarmed_bytes)
{
    struct heat_traffic counted = traffic ? *traffic : (struct heat_traffic){0};
    if (meter->at_us)
        blend_all(meter, memory, &counted, rewarmed_bytes, sub_u64(now_us, meter->at_us));
    meter->at_us = now_us;
    meter->memory = *memory;
    meter->traffic = counted;
    meter->rewarmed_bytes = rewarmed_bytes;

    uint64_t read = sub_u64(meter->read_per_s, meter->rewarmed_per_s + meter->swap_in_per_s);
    uint64_t refault = sub_u64(meter->refault_per_s, meter->rewarmed_per_s);
    struct rates rates = {
        .stall_ppm = known(memory->stall_us) ? min_u64(meter->stall_us_per_s, PPM) : UNKNOWN,
        .anon_gain_bytes_per_s = meter->swap_in_per_s,
        .written_bytes_per_s = meter->written_per_s,
    };
    if (traffic) {
        /* The kernel counts a looping stream's reads as refaults too. */
        uint64_t touched = meter->missed_per_s + meter->streamed_per_s;
        rates.file_gain_bytes_per_s =
            touched ? scale_u64(refault, meter->missed_per_s, touched) : refault;
        rates.stream_bytes_per_s = meter->streamed_per_s;
    } else {
        rates.file_gain_bytes_per_s = min_u64(meter->activated_per_s, refault);
        rates.stream_bytes_per_s = sub_u64(read, rates.file_gain_bytes_per_s);
    }
    rates.stream_read_bytes_per_s = min_u64(rates.stream_bytes_per_s, read);
    return rates;
}
