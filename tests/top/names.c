// SPDX-License-Identifier: GPL-2.0
/* The names of containers, processes and services. */
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "cgroups.h"
#include "files.h"
#include "mock.h"
#include "top.h"

#define DOCKER_ID "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"

struct container {
	/* NULL leaves it in the host's cgroup. */
	const char *cgroup;
	const struct dialect *dialect;
	const char *service_name;
	uid_t client_uid;
	int call_count;
	struct mock_counters *counters;
	struct peer peer;
};

/* Its pid namespace and binderfs mount have a manager, a service and a client, which then calls. */
static void start_container(struct container *container)
{
	container->counters = create_counters();
	PEER(&container->peer) {
		struct peer init;

		if (container->cgroup) {
			mkdir(container->cgroup, 0755);
			write_file("0", "%s/cgroup.procs", container->cgroup);
		}
		mount_private_binderfs();
		SYS(unshare(CLONE_NEWPID));
		PEER(&init) {
			struct binder *client;
			uint32_t handle;

			start_manager(container->dialect, container->counters);
			start_service(container->service_name);
			client = binder_open();
			SYS(prctl(PR_SET_NAME, "app"));
			SYS(setuid(container->client_uid));
			handle = get_service(client, container->service_name);
			for (int index = 0; index < container->call_count; index++)
				call(client, handle, PARCEL(.code = 1));
			wait_at_barrier(&container->peer);
			pause();
		}
		join_peer(&init);
	}
	wait_at_barrier(&container->peer);
}

static const char *check_container(const char *report, const struct container *container)
{
	char count[32];
	const char *row;

	snprintf(count, sizeof(count), "\"count\": %d,", container->call_count);
	row = FIND_ROW(report, count, "\"code\": 1,");
	CHECK_STR(GET_TEXT(row, "caller", "name"), "\"app\"");
	CHECK_EQ(GET_NUMBER(row, "caller", "uid"), container->client_uid);
	CHECK_EQ(GET_NUMBER(row, "target", "uid"), 0);
	CHECK_STR(GET_TEXT(row, "caller", "container"), GET_TEXT(row, "target", "container"));
	CHECK_OP(container->counters->lazy_check_count, >, 0);
	CHECK_EQ(container->counters->get_service_count, 0);
	return row;
}

TEST(containers_have_own_names_and_services_and_no_lazy_service_starts)
{
	struct container containers[] = {
		{ "/sys/fs/cgroup/lxc.payload.waydroid", &android_14, "camera", 10001, 3, NULL, {} },
		{ "/sys/fs/cgroup/docker-" DOCKER_ID ".scope", &android_16, HOSTILE_NAME, 10002, 5, NULL, {} },
		{ NULL, &android_15_vendor, "audio", 10003, 7, NULL, {} },
	};
	struct top top = start_top("");
	const char *report, *row;

	for (size_t index = 0; index < ARRAY_SIZE(containers); index++)
		start_container(&containers[index]);
	wait_for_recorded_text("camera.IFace");
	wait_for_recorded_text(")b.IFace");
	wait_for_recorded_text("audio.IFace");
	report = stop_top(top, SIGINT);

	row = check_container(report, &containers[0]);
	CHECK_STR(GET_TEXT(row, "container"), "\"lxc:waydroid\"");
	CHECK_STR(GET_TEXT(row, "service"), "\"camera\"");
	CHECK_STR(GET_TEXT(row, "interface"), "\"camera.IFace\"");
	row = check_container(report, &containers[1]);
	CHECK_STR(GET_TEXT(row, "container"), "\"docker:0123456789ab\"");
	CHECK_STR(GET_TEXT(row, "target", "name"), HOSTILE_NAME_JSON);
	CHECK_STR(GET_TEXT(row, "service"), HOSTILE_NAME_JSON);
	row = check_container(report, &containers[2]);
	CHECK_CONTAINS(GET_TEXT(row, "container"), "\"pidns:");
	CHECK_STR(GET_TEXT(row, "service"), "\"audio\"");
	/* Each container has a registration, a lookup and the calls; binder-top's own are omitted. */
	CHECK_EQ(count_occurrences(report, "\"code\":"), 9);
}

TEST(frozen_stopped_or_hung_service_is_named_without_blocking)
{
	static const char *const names[] = { "frozen", "paused", "stopped", "hung", "healthy" };
	struct binder_freeze_info freeze = { .enable = true, .timeout_ms = 10000 };
	struct binder_frozen_status_info status = {};
	struct peer services[ARRAY_SIZE(names)];
	uint32_t handles[ARRAY_SIZE(names)];
	struct binder *client;
	const char *report;
	char text[8192];
	struct top top;

	start_manager(&android_14, create_counters());
	for (size_t index = 0; index < ARRAY_SIZE(names); index++)
		services[index] = start_service(names[index]);
	client = binder_open();
	for (size_t index = 0; index < ARRAY_SIZE(names); index++)
		handles[index] = get_service(client, names[index]);
	status.pid = freeze.pid = services[0].pid;
	CHECK_EQ(binder_ioctl(client, BINDER_FREEZE, &freeze), 0);
	move_to_new_cgroup(services[1].pid, "pids");
	write_file("1", CGROUP "/cgroup.freeze", services[1].pid);
	WAIT_UNTIL(read_field("frozen", CGROUP "/cgroup.events", services[1].pid));
	SYS(kill(services[2].pid, SIGSTOP));
	WAIT_UNTIL(strstr(read_file(text, sizeof(text), "/proc/%d/stat", services[2].pid), ") T "));
	oneway(client, handles[3], PARCEL(.code = HANG_TRANSACTION));

	top = start_top("");
	send_oneway(client, handles[0], PARCEL(.code = 1));
	await(client, BR_TRANSACTION_PENDING_FROZEN);
	for (size_t index = 1; index < ARRAY_SIZE(names); index++)
		oneway(client, handles[index], PARCEL(.code = 1));
	wait_for_recorded_text("healthy.IFace");
	report = stop_top(top, SIGINT);

	for (size_t index = 0; index < ARRAY_SIZE(names); index++) {
		snprintf(text, sizeof(text), "\"service\": \"%s\"", names[index]);
		CHECK_STR(GET_TEXT(FIND_ROW(report, text), "interface"),
			  index == 4 ? "\"healthy.IFace\"" : "null");
	}
	/* Android would kill the first for a synchronous call. The others have only the oneway call. */
	CHECK_EQ(binder_ioctl(client, BINDER_GET_FROZEN_INFO, &status), 0);
	CHECK_EQ(status.sync_recv & 1, 0);
	for (size_t index = 1; index <= 2; index++) {
		read_file(text, sizeof(text), BINDERFS "/binder_logs/proc/%d", services[index].pid);
		CHECK_CONTAINS(text, " code 1 ");
		CHECK(!strstr(text, " code 5f4e5446 "));
	}
}

TEST(stopped_manager_does_not_block_report)
{
	struct peer manager = start_manager(&android_14, create_counters());
	struct top top = start_top("");

	SYS(kill(manager.pid, SIGSTOP));
	oneway(binder_open(), 0, PARCEL(.code = 1));
	CHECK_STR(GET_TEXT(FIND_ROW(stop_top(top, SIGINT), "\"code\": 1,"), "service"), "null");
}

/* Starts a real manager, and returns a client once that answers. */
static struct binder *start_real_manager(const char *const *arguments)
{
	int null_fd = SYS(open("/dev/null", O_WRONLY | O_CLOEXEC));
	struct binder *client = binder_open();
	struct event result;

	spawn_program(arguments, null_fd, null_fd);
	do {
		usleep(20000);
		send_call(client, 0, PARCEL(.code = PING_TRANSACTION));
		do
			result = read_next_return(client);
		while (result.code == BR_TRANSACTION_COMPLETE);
	} while (result.code != BR_REPLY);
	return client;
}

/* Calls the manager and the service `handle`, and checks their rows. The strings are JSON. */
static void check_real_names(struct binder *client, uint32_t handle, const char *expected_name,
			     const char *expected_interface)
{
	struct top top = start_top("");
	const char *report, *row;
	char finding[128];

	CHECK_NE(handle, 0);
	call(client, 0, PARCEL(.code = B_PACK_CHARS('_', 'N', 'T', 'F')));
	call(client, handle, PARCEL(.code = PING_TRANSACTION));
	snprintf(finding, sizeof(finding), "%s,\"interface\":%s", expected_name, expected_interface);
	wait_for_recorded_text(finding);
	report = stop_top(top, SIGINT);
	CHECK_STR(GET_TEXT(FIND_ROW(report, "\"_NTF\""), "service"), "\"manager\"");
	row = FIND_ROW(report, "\"_PNG\"");
	CHECK_STR(GET_TEXT(row, "service"), expected_name);
	CHECK_STR(GET_TEXT(row, "interface"), expected_interface);
}

TEST(rsbinder_manager_provides_names)
{
	struct binder *client =
		start_real_manager(STRINGS("rsb_hub", "--insecure-allow-all", "--device", "binder"));

	spawn_program(STRINGS("sh", "-c", "exec aidl-service example >/dev/null"), -1, -1);
	check_real_names(client, wait_for_real_service(client, &android_16, "example"), "\"example\"",
			 "\"example.IExample\"");
}

TEST(aosp_manager_provides_names)
{
	struct binder *client;

	if (access("/usr/local/bin/servicemanager", X_OK))
		SKIP("built only for x86_64");
	client = start_real_manager(STRINGS("servicemanager", binder_device));
	start_real_service(&android_14, "camera");
	check_real_names(client, wait_for_real_service(client, &android_14, "camera"), "\"camera\"",
			 "\"camera.IFace\"");
}
