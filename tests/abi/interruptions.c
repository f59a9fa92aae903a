// SPDX-License-Identifier: GPL-2.0
/* The effect of signals and freezers on a blocked thread. */
#include <sched.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "fixture.h"

SCENARIO(signal_interrupts_read_despite_sa_restart)
{
	struct binder *server = new_manager(), *client = new_process();

	handle_sigusr1(server, SA_RESTART);
	start_read(server);
	SYS(kill(get_actor_pid(server), SIGUSR1));
	CHECK_EQ(finish_ioctl(server), -EINTR);
	round_trip(client, 0, server, NULL);
}

SCENARIO(repeated_ioctl_does_not_resend_interrupted_call)
{
	struct binder *server = new_manager(), *client = new_process();
	struct commands commands = {};
	uint32_t returns[64];
	struct binder_write_read io = {
		.write_buffer = ADDRESS(commands.bytes),
		.read_size = sizeof(returns),
		.read_buffer = ADDRESS(returns),
	};

	add_payload(&commands, BC_TRANSACTION, &(struct binder_transaction_data){});
	io.write_size = commands.size;
	handle_sigusr1(client, 0);
	expect_nothing(client);
	start_ioctl(client, BINDER_WRITE_READ, &io);
	SYS(kill(get_actor_pid(client), SIGUSR1));
	CHECK_EQ(finish_ioctl(client), -EINTR);
	CHECK_EQ(io.write_consumed, io.write_size);
	CHECK_EQ(io.read_consumed, 0);

	start_ioctl(client, BINDER_WRITE_READ, &io);
	expect(server, BR_TRANSACTION);
	reply(server, NULL);
	CHECK_EQ(finish_ioctl(client), 0);
	CHECK_EQ(returns[1], BR_TRANSACTION_COMPLETE);
	CHECK_EQ(returns[2], BR_REPLY);
	expect_nothing(server);
}

SCENARIO(interrupted_thread_is_not_selected_for_transactions)
{
	struct binder *server = new_manager(), *interrupted = new_pool_thread(server);

	handle_sigusr1(server, 0);
	start_read(server);
	start_read(interrupted);
	SYS(tgkill(get_actor_pid(server), get_actor_tid(interrupted), SIGUSR1));
	CHECK_EQ(finish_ioctl(interrupted), -EINTR);
	deliver_call(new_process(), 0, server, NULL);
}

SCENARIO(transaction_racing_with_signal_is_not_lost)
{
	struct binder *server = new_manager(), *client = new_process();

	handle_sigusr1(server, 0);
	for (uint32_t round = 0; round < 20; round++) {
		start_read(server);
		switch_to(client);
		if (round % 2)
			SYS(kill(get_actor_pid(server), SIGUSR1));
		send_call(client, 0, PARCEL(.code = round));
		SYS(kill(get_actor_pid(server), SIGUSR1));
		CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, round);
		deliver_reply(server, client, NULL);
	}
}

SCENARIO(stopped_server_reads_transactions_after_sigcont)
{
	struct binder *server = new_manager(), *client = new_process();

	start_read(server);
	SYS(kill(get_actor_pid(server), SIGSTOP));
	SYS(waitpid(get_actor_pid(server), NULL, WUNTRACED));
	send_call(client, 0, NULL);
	SYS(kill(get_actor_pid(server), SIGCONT));
	CHECK_EQ(finish_ioctl(server), -EINTR);
	expect(server, BR_TRANSACTION);
	deliver_reply(server, client, NULL);
}

SCENARIO(thread_blocked_in_read_can_be_killed)
{
	struct binder *server = new_manager(), *client = new_process();

	start_read(server);
	kill_and_wait_for_release(server);
	send_call(client, 0, NULL);
	expect(client, BR_DEAD_REPLY);
}

struct freezer {
	const char *mount_type, *mount_options;
	const char *control, *freeze_value, *thaw_value;
	const char *status, *frozen;
	enum requirement requirement;
};

/* Freezes a server that is blocked in a read, calls it, and thaws it. Returns the read's status. */
static int read_during_cgroup_freeze(const struct freezer *freezer)
{
	const char *group = "/mnt/binder-abi";
	struct binder *server, *client;
	char text[128];
	int status;

	require_intrusive_mode("mounts a cgroup hierarchy and creates a cgroup");
	require(freezer->requirement);
	enter_mount_namespace();
	server = new_manager();
	client = new_process();
	start_read(server);
	SYS(mount("none", "/mnt", freezer->mount_type, 0, freezer->mount_options));
	SYS(mkdir(group, 0755));
	snprintf(text, sizeof(text), "%d", get_actor_pid(server));
	write_file(text, "%s/cgroup.procs", group);

	write_file(freezer->freeze_value, "%s/%s", group, freezer->control);
	WAIT_UNTIL(strstr(read_file(text, sizeof(text), "%s/%s", group, freezer->status),
			  freezer->frozen));
	send_call(client, 0, NULL);
	write_file(freezer->thaw_value, "%s/%s", group, freezer->control);

	status = finish_ioctl(server);
	write_file("0", "/mnt/cgroup.procs");
	SYS(rmdir(group));
	expect(server, BR_TRANSACTION);
	deliver_reply(server, client, NULL);
	return status;
}

SCENARIO(cgroup_freezer_interrupts_read_and_loses_no_transaction)
{
	static const struct freezer cgroup2 = {
		"cgroup2", NULL, "cgroup.freeze", "1", "0", "cgroup.events", "frozen 1", CGROUP2,
	};

	CHECK_EQ(read_during_cgroup_freeze(&cgroup2), -EINTR);
}

/* The cgroup v1 freezer uses the same mechanism as suspend. */
SCENARIO(suspend_freezer_does_not_interrupt_read)
{
	static const struct freezer cgroup1 = {
		"cgroup", "freezer", "freezer.state", "FROZEN", "THAWED", "freezer.state", "FROZEN",
		CGROUP1_FREEZER,
	};

	CHECK_EQ(read_during_cgroup_freeze(&cgroup1), 0);
}
