/* SPDX-License-Identifier: GPL-2.0 */
/* A client of the generic netlink family "binder". */
#ifndef REPORTS_H
#define REPORTS_H

#include <linux/genetlink.h>
#include <stdint.h>

#include "uapi.h"

struct family {
	/* 0 if the kernel has no such family. */
	uint16_t id;
	uint32_t version, group;
	char group_name[GENL_NAMSIZ];
};

struct family find_family(void);
/* Returns the kernel's status: 0 or a negative errno. */
int send_to_family(struct family family, uint8_t command);

/* Returns a socket that has joined the multicast group. */
int listen_for_reports(void);
/*
 * Returns the queued reports, one per line, as "name=value" for each attribute present. The driver
 * sends a report before the sender's ioctl returns, so this does not wait.
 */
char *read_reports(int listener);

#endif
