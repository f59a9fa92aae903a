/* SPDX-License-Identifier: GPL-2.0 */
/* A server that goes from one client's call to another's, without sleeping in the driver between. */
#ifndef NEXT_CALL_H
#define NEXT_CALL_H

enum next_call { QUEUED_BEFORE_REPLY, DEQUEUED_AT_ONCE, DEQUEUED_AFTER_SWITCH, DEQUEUED_LATE };

/*
 * In each round, a client on CPU 0 calls the server, which is asleep and last ran on CPU 1. The
 * server replies, and then spins for `service_time_us` on the other client's call. Returns the
 * percentage of the first client's calls that were served on CPU 0.
 */
unsigned int percent_local_with_next_call(enum next_call when, unsigned int service_time_us);

#endif
