/* SPDX-License-Identifier: GPL-2.0 */
/* A mock service manager and mock services, on `binder_device`. */
#ifndef MOCK_H
#define MOCK_H

#include "binder.h"
#include "peer.h"

/* A service handles this code, and then never reads again. */
#define HANG_TRANSACTION 66

/* The codes of android.os.IServiceManager in one release, and its libbinder's parcel header. */
struct dialect {
	uint32_t header, check_code, list_code;
};

extern const struct dialect android_14, android_15_vendor, android_16;

/* Shared by all processes of a test. */
struct mock_counters {
	/* Calls of a method that would start a lazy service. */
	int get_service_count;
	/* Lookups of the service "lazy", which is listed and not running. */
	int lazy_check_count;
};

struct mock_counters *create_counters(void);
struct peer start_manager(const struct dialect *dialect, struct mock_counters *counters);
/* `name` is also the process's name. The interface is `name` followed by ".IFace". */
struct peer start_service(const char *name);
/* The same service, registered with a real manager. */
struct peer start_real_service(const struct dialect *dialect, const char *name);
uint32_t get_service(struct binder *client, const char *name);
/* Polls a real manager's checkService until the service is registered. */
uint32_t wait_for_real_service(struct binder *client, const struct dialect *dialect,
			       const char *name);

#endif
