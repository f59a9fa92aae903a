// SPDX-License-Identifier: GPL-2.0
#include "mock.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#define INTERFACE_TRANSACTION B_PACK_CHARS('_', 'N', 'T', 'F')
#define MANAGER_INTERFACE "android.os.IServiceManager"
#define NAME_SIZE 64

/* The mocks' own protocol: a name in NAME_SIZE bytes, and then an object. */
enum { MOCK_ADD = 1000, MOCK_GET };

const struct dialect android_14 = { 0x53595354, 2, 4 };
const struct dialect android_15_vendor = { 0x564e4452, 3, 5 };
const struct dialect android_16 = { 0x53595354, 3, 6 };

struct registry {
	size_t count;
	char names[8][NAME_SIZE];
	uint32_t handles[8];
};

struct mock_counters *create_counters(void)
{
	return (void *)SYS(mmap(NULL, sizeof(struct mock_counters), PROT_READ | PROT_WRITE,
				MAP_SHARED | MAP_ANONYMOUS, -1, 0));
}

static void put_string16(struct parcel *parcel, const char *text)
{
	uint16_t units[NAME_SIZE] = {};
	size_t length = strlen(text);

	for (size_t index = 0; index < length; index++)
		units[index] = text[index];
	put_u32(parcel, length);
	put_bytes(parcel, units, 2 * (length + 1));
}

static struct parcel create_request(uint32_t code, const char *name)
{
	struct parcel request = { .code = code, .size = NAME_SIZE };

	strcpy((char *)request.data, name);
	return request;
}

static void put_service(struct parcel *response, const struct registry *registry, const char *name)
{
	for (size_t index = 0; index < registry->count; index++)
		if (!strcmp(registry->names[index], name))
			put_handle(response, registry->handles[index]);
}

/* Returns false if a real manager would reject the call. */
static bool handle_aidl_call(struct binder_transaction_data request, struct parcel *response,
			     const struct registry *registry, const struct dialect *dialect,
			     struct mock_counters *counters)
{
	struct parcel token = {};
	const uint32_t *argument;
	char name[NAME_SIZE] = {};

	put_u32(&token, dialect->header);
	put_string16(&token, MANAGER_INTERFACE);
	if (memcmp(get_txn_data(request) + 8, token.data, token.size))
		return false;
	argument = get_txn_data(request) + 8 + token.size;
	put_u32(response, 0);
	if (request.code < dialect->check_code) {
		counters->get_service_count++;
	} else if (request.code == dialect->list_code) {
		put_u32(response, registry->count + 1);
		put_string16(response, "lazy");
		for (size_t index = 0; index < registry->count; index++)
			put_string16(response, registry->names[index]);
	} else if (request.code == dialect->check_code) {
		for (size_t index = 0; index < argument[0]; index++)
			name[index] = ((const uint16_t *)(argument + 1))[index];
		counters->lazy_check_count += !strcmp(name, "lazy");
		put_service(response, registry, name);
	} else {
		return false;
	}
	return true;
}

static struct binder *open_server(const char *name)
{
	SYS(prctl(PR_SET_NAME, name));
	return binder_open();
}

struct peer start_manager(const struct dialect *dialect, struct mock_counters *counters)
{
	struct peer peer;

	PEER(&peer) {
		struct binder *manager = open_server("manager");
		struct registry registry = {};

		become_manager(manager);
		command(manager, BC_ENTER_LOOPER);
		wait_at_barrier(&peer);
		for (;;) {
			struct binder_transaction_data request = await(manager, BR_TRANSACTION).txn;
			struct parcel response = {};

			if (request.code == INTERFACE_TRANSACTION) {
				put_string16(&response, MANAGER_INTERFACE);
			} else if (request.code == MOCK_ADD) {
				strcpy(registry.names[registry.count], get_txn_data(request));
				registry.handles[registry.count++] = acquire_received_handle(manager, request, 0);
			} else if (request.code == MOCK_GET) {
				put_service(&response, &registry, get_txn_data(request));
			} else if (!handle_aidl_call(request, &response, &registry, dialect, counters)) {
				response = (struct parcel){ .flags = TF_STATUS_CODE };
				put_u32(&response, -EBADMSG);
			}
			free_buffer(manager, request);
			reply(manager, &response);
		}
	}
	wait_at_barrier(&peer);
	return peer;
}

static struct parcel create_aidl_request(const struct dialect *dialect, uint32_t code,
					 const char *name)
{
	struct parcel request = { .code = code };

	put_u32(&request, 0);
	put_u32(&request, -1);
	put_u32(&request, dialect->header);
	put_string16(&request, MANAGER_INTERFACE);
	put_string16(&request, name);
	return request;
}

static struct peer spawn_service(const char *name, const struct parcel *registration)
{
	struct peer peer;

	PEER(&peer) {
		struct binder *service = open_server(name);
		char interface[NAME_SIZE];

		snprintf(interface, sizeof(interface), "%s.IFace", name);
		free_buffer(service, call(service, 0, registration));
		command(service, BC_ENTER_LOOPER);
		wait_at_barrier(&peer);
		for (;;) {
			struct binder_transaction_data request = await(service, BR_TRANSACTION).txn;
			struct parcel response = {};

			if (request.code == INTERFACE_TRANSACTION)
				put_string16(&response, interface);
			free_buffer(service, request);
			if (request.code == HANG_TRANSACTION)
				pause();
			if (!(request.flags & TF_ONE_WAY))
				reply(service, &response);
		}
	}
	wait_at_barrier(&peer);
	return peer;
}

struct peer start_service(const char *name)
{
	struct parcel registration = create_request(MOCK_ADD, name);

	put_binder(&registration, 0x1000, 0, 0);
	return spawn_service(name, &registration);
}

struct peer start_real_service(const struct dialect *dialect, const char *name)
{
	const uint32_t system_stability = 0xc, allow_isolated = 0, default_dump_priority = 8;
	/* addService precedes listServices in every release. */
	struct parcel registration = create_aidl_request(dialect, dialect->list_code - 1, name);

	put_binder(&registration, 0x1000, 0, 0);
	put_u32(&registration, system_stability);
	put_u32(&registration, allow_isolated);
	put_u32(&registration, default_dump_priority);
	return spawn_service(name, &registration);
}

uint32_t get_service(struct binder *client, const char *name)
{
	struct parcel request = create_request(MOCK_GET, name);

	return acquire_received_handle(client, call(client, 0, &request), 0);
}

uint32_t wait_for_real_service(struct binder *client, const struct dialect *dialect,
			       const char *name)
{
	struct parcel request = create_aidl_request(dialect, dialect->check_code, name);

	for (;;) {
		struct binder_transaction_data response = call(client, 0, &request);

		CHECK_EQ(response.flags & TF_STATUS_CODE, 0);
		if (response.offsets_size)
			return acquire_received_handle(client, response, 0);
		free_buffer(client, response);
		usleep(20000);
	}
}
