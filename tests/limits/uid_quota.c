// SPDX-License-Identifier: GPL-2.0
/* However many files a uid opens, its uncharged memory stays within one quota. C has no such limit. */
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "files.h"
#include "flooder.h"
#include "memory.h"
#include "runner.h"

#define APP_UID 10001
/* One oneway call of this size fills a file's async space. */
#define CALL_BYTES (MAX_MAP_SIZE / 2)
#define MAX_FILE_COUNT 256

/* A process of APP_UID with many files, each of which can be sent one call. */
struct app {
	struct binder *sender, *receivers[MAX_FILE_COUNT];
	uint32_t handles[MAX_FILE_COUNT];
	size_t file_count;
};

static long get_quota_bytes(void)
{
	return MAX(read_field("MemTotal:", "/proc/meminfo") * KIB / 4, 128 * MIB);
}

static void open_app(struct app *app)
{
	app->file_count = get_quota_bytes() / CALL_BYTES + 8;
	CHECK_OP(app->file_count, <=, MAX_FILE_COUNT);
	SYS(seteuid(APP_UID));
	app->sender = open_looper();
	for (size_t i = 0; i < app->file_count; i++) {
		publish_node(app->receivers[i] = open_looper());
		app->handles[i] = look_up_handle(app->sender);
	}
	SYS(seteuid(0));
}

/* Returns 0, or the errno of the failure. */
static int send_large_call(struct app *app, size_t index)
{
	static const char payload[CALL_BYTES];

	send_oneway(app->sender, app->handles[index], PARCEL(.bytes = payload, .size = CALL_BYTES));
	read_next_return(app->sender);
	return -get_extended_error(app->sender).param;
}

/* Returns the number of files that have received their transaction. */
static size_t fill_quota(struct app *app)
{
	size_t count = 0;
	int error;

	while (!(error = send_large_call(app, count)))
		CHECK_OP(++count, <, app->file_count);
	CHECK_EQ(error, EDQUOT);
	return count;
}

static void free_large_call(struct app *app, size_t index)
{
	free_buffer(app->receivers[index], await(app->receivers[index], BR_TRANSACTION).txn);
}

static void set_up_test(void)
{
	if (!driver_is_rust())
		SKIP("the C driver has no limits");
	require_exact_sizes();
	SYS(chmod(binder_device, 0666));
	start_manager();
}

TEST(uid_at_quota_gets_edquot_and_other_uids_do_not)
{
	static struct app app;
	char message[96];
	size_t count;

	set_up_test();
	open_app(&app);
	count = fill_quota(&app);
	CHECK_OP(count * CALL_BYTES, <=, get_quota_bytes());
	CHECK_OP(count * CALL_BYTES, >, get_quota_bytes() * 9 / 10);
	snprintf(message, sizeof(message), "uid %d has reached its limit of %ld bytes", APP_UID,
		 get_quota_bytes());
	check_kernel_log_has(message);
	check_others_unaffected();

	/* The pages of a freed buffer are idle, and are reclaimed for the next call. */
	for (size_t i = 0; i < 4; i++) {
		free_large_call(&app, i);
		CHECK_EQ(send_large_call(&app, count + i), 0);
	}
	CHECK_EQ(send_large_call(&app, 0), EDQUOT);
	binder_close(app.receivers[count]);
	CHECK_EQ(send_large_call(&app, 0), 0);
}

static size_t count_mapped_pages(const struct binder *binder)
{
	static unsigned char is_resident[MAX_MAP_SIZE / 4096];
	size_t count = 0;

	SYS(mincore(binder->map, binder->map_size, is_resident));
	for (size_t i = 0; i < binder->map_size / getpagesize(); i++)
		count += is_resident[i] & 1;
	return count;
}

/* Sends one large transaction to a new file of the current euid. Returns 0, or the errno. */
static int send_to_new_file(struct app *app)
{
	app->sender = open_looper();
	publish_node(app->receivers[0] = open_looper());
	app->handles[0] = look_up_handle(app->sender);
	return send_large_call(app, 0);
}

TEST(uid_at_quota_does_not_reclaim_idle_pages_of_other_uids)
{
	static struct app app, other;
	size_t page_count;

	set_up_test();
	CHECK_EQ(send_to_new_file(&other), 0);
	/* The sender may have left the page for the receiver's fault to map. */
	CHECK_EQ(*(volatile uint8_t *)other.receivers[0]->map, 0);
	free_large_call(&other, 0);
	page_count = count_mapped_pages(other.receivers[0]);
	CHECK_OP(page_count, >, 0);
	open_app(&app);
	fill_quota(&app);
	CHECK_EQ(count_mapped_pages(other.receivers[0]), page_count);
}

/* Leaves APP_UID between 4 and 6 MiB of its quota. Those are idle pages at first. */
static void nearly_exhaust_quota(void)
{
	struct peer peer;

	PEER(&peer) {
		static struct app app;

		open_app(&app);
		fill_quota(&app);
		free_large_call(&app, 0);
		free_large_call(&app, 1);
		wait_at_barrier(&peer);
		pause();
	}
	wait_at_barrier(&peer);
}

/* Checks the result of APP_UID's third large transaction, which its remaining quota cannot hold. */
static void check_quota_in_namespaces(int namespaces, int expected_error)
{
	static struct app app;
	struct peer peer;
	int error = 0;

	set_up_test();
	nearly_exhaust_quota();
	PEER(&peer) {
		if (namespaces & CLONE_NEWUSER)
			SYS(setuid(APP_UID));
		SYS(unshare(namespaces));
		if (!(namespaces & CLONE_NEWUSER))
			SYS(setuid(APP_UID));
		for (int i = 0; i < 3 && !error; i++)
			error = send_to_new_file(&app);
		CHECK_EQ(error, expected_error);
	}
	join_peer(&peer);
}

TEST(privileged_container_has_its_own_quota_for_same_uid)
{
	check_quota_in_namespaces(CLONE_NEWIPC, 0);
}

TEST(unprivileged_namespaces_share_the_uids_quota)
{
	check_quota_in_namespaces(CLONE_NEWUSER | CLONE_NEWIPC, EDQUOT);
}

static struct flooder create_app_flooder(void)
{
	struct flooder flooder;

	SYS(seteuid(APP_UID));
	flooder = new_flooder();
	SYS(seteuid(0));
	return flooder;
}

TEST(quota_counts_at_least_full_size_of_every_object_kind)
{
	static flood_fn *const floods[] = {
		flood_nodes, flood_refs, flood_buffers, flood_calls, flood_returns, flood_files,
	};

	set_up_test();
	nearly_exhaust_quota();
	write_file("2", "/proc/sys/vm/drop_caches");
	for (size_t i = 0; i < ARRAY_SIZE(floods); i++) {
		struct peer peer;

		PEER(&peer) {
			struct flooder flooder = create_app_flooder();
			long used_bytes = get_free_bytes();

			CHECK_EQ(floods[i](&flooder, 1 << 20), EDQUOT);
			used_bytes -= get_free_bytes();
			note("flood %zu has used %ld KiB", i, used_bytes / KIB);
			CHECK_OP(used_bytes, <, 7 * MIB);
		}
		join_peer(&peer);
	}
}

TEST(reading_async_backlog_releases_quota)
{
	struct flooder first, second;

	set_up_test();
	nearly_exhaust_quota();
	first = create_app_flooder();
	second = create_app_flooder();
	CHECK_EQ(flood_buffers(&first, 65536), EDQUOT);
	CHECK_EQ(flood_buffers(&second, 1000), EDQUOT);
	for (struct event event; (event = poll_return(first.receiver)).code;)
		free_buffer(first.receiver, event.txn);
	CHECK_EQ(flood_buffers(&second, 1000), 0);
}

TEST(client_holding_refs_uses_no_quota_of_node_owner)
{
	struct flooder flooder;

	set_up_test();
	nearly_exhaust_quota();
	flooder = create_app_flooder();
	replace_receiver(&flooder);
	flooder.sends_acks = true;
	CHECK_EQ(flood_refs(&flooder, 64 * 1024), 0);
}

TEST(nodes_count_for_their_owner_from_last_ref_until_it_reads_their_release)
{
	struct flooder owner, other;

	set_up_test();
	nearly_exhaust_quota();
	owner = create_app_flooder();
	other = create_app_flooder();
	replace_receiver(&owner);
	owner.sends_acks = true;
	CHECK_EQ(flood_refs(&owner, 64 * 1024), 0);
	CHECK_EQ(flood_buffers(&other, 1000), 0);

	/* The owner allocates nothing, so only the release of the refs can update its part. */
	binder_close(owner.receiver);
	CHECK_EQ(flood_buffers(&other, 1000), EDQUOT);
	CHECK_EQ(drain_returns(&owner, owner.sender, BR_DECREFS), 64 * 1024);
	CHECK_EQ(flood_buffers(&other, 1000), 0);
}
