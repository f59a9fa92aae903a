/* SPDX-License-Identifier: GPL-2.0 */
/* The one function of libselinux that servicemanager calls when it is built for a host. */
#pragma once

#include <stdlib.h>

static inline void freecon(char *context)
{
	free(context);
}
