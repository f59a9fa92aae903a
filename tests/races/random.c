// SPDX-License-Identifier: GPL-2.0
#include "random.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

uint64_t random_bits(void)
{
	static __thread unsigned short state[3];
	static __thread bool seeded;

	if (!seeded) {
		struct timespec now;

		clock_gettime(CLOCK_MONOTONIC, &now);
		state[0] = gettid();
		state[1] = now.tv_nsec >> 16;
		state[2] = now.tv_nsec;
		seeded = true;
	}
	return (uint64_t)jrand48(state) << 32 | (uint32_t)jrand48(state);
}

uint32_t random_below(uint32_t limit)
{
	return (random_bits() >> 32) * limit >> 32;
}

bool one_in(uint32_t denominator)
{
	return !random_below(denominator);
}

void sleep_up_to_ms(uint32_t limit)
{
	usleep(random_below(limit * 1000));
}
