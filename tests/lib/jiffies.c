// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "jiffies.h"

#include <sys/times.h>

#include "check.h"

long long get_jiffies_ms(void)
{
	return (long long)times(NULL) * JIFFIES_RESOLUTION_MS;
}

void sleep_for_jiffies_ms(int duration_ms)
{
	long long deadline_ms = get_jiffies_ms() + duration_ms + JIFFIES_RESOLUTION_MS;

	usleep(duration_ms * 1000);
	WAIT_UNTIL(get_jiffies_ms() >= deadline_ms);
}
