/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Per-thread random numbers. No seed is kept, since scheduling makes a run irreproducible anyway.
 */
#ifndef RANDOM_H
#define RANDOM_H

#include <stdbool.h>
#include <stdint.h>

uint64_t random_bits(void);
uint32_t random_below(uint32_t limit);
bool one_in(uint32_t times);
void sleep_up_to_ms(uint32_t limit);

#endif
