// SPDX-License-Identifier: GPL-2.0
/* Percentiles of any number of values, in a fixed amount of memory. */
#include "measure.h"

#define STEPS (1u << BUCKET_BITS)

/* A bucket holds the values that agree in their length and in their BUCKET_BITS + 1 highest bits. */
static unsigned int get_bucket_index(uint64_t value)
{
	unsigned int dropped_bits = 63 - __builtin_clzll(value | STEPS) - BUCKET_BITS;

	return dropped_bits * STEPS + (value >> dropped_bits);
}

static uint64_t get_bucket_max(unsigned int bucket)
{
	unsigned int dropped_bits = bucket < STEPS ? 0 : bucket / STEPS - 1;

	return ((uint64_t)(bucket - dropped_bits * STEPS + 1) << dropped_bits) - 1;
}

void histogram_add(struct histogram *histogram, uint64_t value)
{
	histogram->buckets[get_bucket_index(value)]++;
	histogram->count++;
	if (value > histogram->max)
		histogram->max = value;
}

void histogram_merge(struct histogram *sum, const struct histogram *part)
{
	for (unsigned int bucket = 0; bucket <= get_bucket_index(part->max); bucket++)
		sum->buckets[bucket] += part->buckets[bucket];
	sum->count += part->count;
	if (part->max > sum->max)
		sum->max = part->max;
}

uint64_t histogram_percentile(const struct histogram *histogram, unsigned int percent)
{
	uint64_t rank = (histogram->count * percent + 99) / 100, cumulative_count = 0;

	for (unsigned int bucket = 0; bucket < get_bucket_index(histogram->max); bucket++) {
		cumulative_count += histogram->buckets[bucket];
		if (cumulative_count >= rank)
			return get_bucket_max(bucket);
	}
	return histogram->max;
}
