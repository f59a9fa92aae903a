/* SPDX-License-Identifier: GPL-2.0 */
/*
 * jiffies, the clock of this driver's logs. It runs slower than CLOCK_MONOTONIC in a guest with a periodic
 * tick, which loses interrupts. An emulated guest has one if a busy host fails its APIC timer's calibration.
 */
#ifndef JIFFIES_H
#define JIFFIES_H

/* A reading is rounded down to a multiple of 1 / USER_HZ. */
#define JIFFIES_RESOLUTION_MS 10

long long get_jiffies_ms(void);
/* Sleeps until jiffies has advanced by at least `duration_ms`. */
void sleep_for_jiffies_ms(int duration_ms);

#endif
