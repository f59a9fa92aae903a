// SPDX-License-Identifier: GPL-2.0
/* Starting and stopping: the trace instance, the terminal, and missing requirements. */
#include <fcntl.h>
#include <pty.h>
#include <stdio.h>
#include <stdlib.h>
#include <utmp.h>

#include "files.h"
#include "mock.h"
#include "top.h"

static void check_no_instance(void)
{
	CHECK_STR(run_shell(0, "ls " INSTANCES_PATH), "");
}

TEST(duration_ends_run_and_keeps_other_tracers)
{
	const char *report;
	char expected[64];
	struct top top;

	/* The first run must also outlast a hangup, as under nohup. */
	signal(SIGHUP, SIG_IGN);
	top = start_top("");
	SYS(kill(top.pid, SIGHUP));
	run_shell(0, "mkdir " INSTANCES_PATH "/binder-top-other");
	report = run_shell(0, "binder-top --json --duration 0.25 2>/dev/null");
	CHECK_STR(GET_TEXT(report, "duration_s"), "0.25");
	CHECK_STR(GET_TEXT(report, "methods"), "[]");
	snprintf(expected, sizeof(expected), "binder-top-%d\nbinder-top-other\n", top.pid);
	CHECK_STR(run_shell(0, "ls " INSTANCES_PATH " && rmdir " INSTANCES_PATH "/*-other"), expected);
	CHECK_EQ(read_field("", "/sys/kernel/tracing/events/binder/enable"), 0);
	stop_top(top, SIGUSR2);
}

TEST(killed_run_stops_tracing_and_next_run_removes_its_instance)
{
	struct top top = start_top("");

	SYS(kill(top.pid, SIGKILL));
	CHECK_EQ(wait_for_exit(top.pid), 128 + SIGKILL);
	CHECK_EQ(read_field("", INSTANCES_PATH "/binder-top-%d/tracing_on", top.pid), 0);
	CHECK_CONTAINS(run_shell(1, "binder-top --record /nonexistent/file"),
		       "cannot write \"/nonexistent/file\": No such file");
	check_no_instance();
}

/* Returns the terminal's master side. */
static int start_table(struct peer *peer)
{
	struct winsize size = { .ws_row = 24, .ws_col = 120 };
	int master, slave;

	run_shell(0, "mkdir -p /dev/pts && mount -t devpts devpts /dev/pts");
	SYS(openpty(&master, &slave, NULL, NULL, &size));
	PEER(peer) {
		close(master);
		SYS(login_tty(slave));
		SYS(execlp("binder-top", "binder-top", "--interval", "0.1", NULL));
	}
	close(slave);
	return master;
}

static void wait_for_output(int terminal, const char *expected)
{
	static char output[1 << 20];
	size_t size = 0;

	while (!memmem(output, size, expected, strlen(expected)))
		size += SYS(read(terminal, output + size, sizeof(output) - size));
}

TEST(live_table_shows_new_calls_and_hangup_leaves_nothing)
{
	struct binder *client;
	struct peer table;
	int terminal;

	start_manager(&android_14, create_counters());
	start_service("camera");
	terminal = start_table(&table);
	wait_for_output(terminal, "CALLER");
	client = binder_open();
	call(client, get_service(client, "camera"), PARCEL(.code = 1));
	/* Only the selected row shows its interface. Cells that are unchanged are not redrawn. */
	SYS(write(terminal, "/iface\r", 7));
	wait_for_output(terminal, "IFac");
	close(terminal);
	/* The status is 1 if a write to the terminal fails before the signal arrives. */
	CHECK_OP(wait_for_exit(table.pid), <=, 1);
	check_no_instance();
}

static void check_error(const char *setup, const char *expected)
{
	char command[256];

	snprintf(command, sizeof(command), "%s binder-top --duration 0.1", setup);
	CHECK_CONTAINS(run_shell(1, command), expected);
}

TEST(missing_requirement_is_named_with_its_fix)
{
	struct peer user;

	PEER(&user) {
		SYS(setuid(1000));
		check_error("", "tracing needs root; run: sudo binder-top");
	}
	join_peer(&user);
	check_error("unshare -pf", "run binder-top on the host");
	/* These mounts are in the test's own namespace, and accumulate. */
	run_shell(0, "mount --make-rprivate / && mount -t tmpfs none /sys/kernel/debug");
	check_error("mount -o remount,bind,ro /sys/kernel/tracing;", "with write access to");
	check_error("mount -t tmpfs none /sys/kernel/tracing/events;", "lacks the trace event");
	check_error("echo tracefs >/tmp/filesystems; mount --bind /tmp/filesystems /proc/filesystems;",
		    "no Binder driver is loaded; run: modprobe rust_binder");
	check_error("mount -t tmpfs none /sys/kernel/tracing;",
		    "tracefs is not mounted; run: mount -t tracefs tracefs /sys/kernel/tracing");
	check_error(": >/tmp/filesystems;", "this kernel has no tracefs; use one with CONFIG_FTRACE");
}
