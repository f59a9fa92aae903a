// SPDX-License-Identifier: GPL-2.0
/*
 * The guest's half of the differential fuzzer: runs cases for the host, over a serial port.
 *
 * A request is a line "generate SEED STEPS", or a line "filter LENGTH 0" or "replay LENGTH 0" and
 * a script of that length. The response is a line with a length, and a transcript of that length.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "model.h"

static void write_setting(const char *path, const char *value)
{
	int fd = open(path, O_WRONLY);

	if (fd < 0 || write(fd, value, strlen(value)) < 0)
		die("cannot write %s: %m", path);
	close(fd);
}

static void tune_kernel(void)
{
	/* The C driver logs each EAGAIN, and the console is slow. Warnings still get through. */
	write_setting("/proc/sys/kernel/printk", "5");
	/* So that the host knows which case caused it. */
	write_setting("/proc/sys/kernel/panic_on_warn", "1");
	/* The exit of a thread that has polled waits for an RCU grace period. */
	write_setting("/sys/kernel/rcu_expedited", "1");
}

static long count_live_objects(void)
{
	FILE *stats = fopen("/dev/binderfs/binder_logs/stats", "r");
	char line[256];
	long total = 0;

	if (!stats)
		die("cannot open the driver's stats: %m");
	while (fgets(line, sizeof(line), stats)) {
		const char *count = strstr(line, ": active ");

		if (count)
			total += atol(count + strlen(": active "));
	}
	fclose(stats);
	return total;
}

/* With every device closed, our driver must hold nothing. A leak shows as a difference. */
static void report_leaks(void)
{
	static long before;
	long now = count_live_objects();

	if (now != before)
		print_result(&(struct record){ .word = LEAKED, .count = now - before });
	before = now;
}

static void run_script(enum mode mode, size_t length)
{
	/* Two NULs, since the parser skips the terminator of a last line that has no newline. */
	memset(shared->script + length, 0, 2);
	shared->next_line = shared->script;
	shared->mode = mode;
	run_case();
}

/* A context keeps its first manager's euid permanently, so set that before the first case. */
static void claim_context(void)
{
	char *end = stpcpy(shared->script, "0.0 open\n0.0 BINDER_SET_CONTEXT_MGR\n");

	run_script(REPLAY, end - shared->script);
}

static void handle_request(FILE *port, const char *verb, uint64_t number, int steps)
{
	if (!strcmp(verb, "generate")) {
		start_generator(number, steps);
		shared->mode = GENERATE;
		run_case();
		print_comment("depth %d", model->deepest_chain);
	} else if (number + 2 > sizeof(shared->script) ||
		   fread(shared->script, 1, number, port) != number) {
		die("cannot read a script of %" PRIu64 " bytes", number);
	} else {
		run_script(strcmp(verb, "filter") ? REPLAY : FILTER, number);
	}
	if (!shared->c_driver)
		report_leaks();
}

static void send_response(int fd)
{
	dprintf(fd, "%zu\n", shared->printed);
	for (size_t sent = 0; sent < shared->printed;) {
		ssize_t count = write(fd, shared->transcript + sent, shared->printed - sent);

		if (count < 0)
			die("cannot write to the host: %m");
		sent += count;
	}
}

int main(int argc, char **argv)
{
	const char *driver = getenv("BINDER_DRIVER");
	char line[80], verb[16];
	uint64_t number;
	FILE *port;
	int steps;

	if (argc != 2 || !driver) {
		fprintf(stderr, "This is a part of tests/differential/fuzz; run that.\n");
		return 2;
	}
	shared = map_shared_memory(sizeof(*shared));
	model = map_shared_memory(sizeof(*model));
	shared->supervisor = getpid();
	shared->c_driver = !strcmp(driver, "c");
	shared->is_android_kernel = !access("/sys/module/binder/parameters/impl", F_OK);
	tune_kernel();
	start_actors();
	claim_context();

	/* The host adds ports one after another, and this one is the last. */
	while (access(argv[1], F_OK))
		usleep(5000);
	port = fopen(argv[1], "r+");
	if (!port)
		die("cannot open %s: %m", argv[1]);
	while (fgets(line, sizeof(line), port) &&
	       sscanf(line, "%15s %" SCNu64 " %d", verb, &number, &steps) == 3) {
		handle_request(port, verb, number, steps);
		send_response(fileno(port));
	}
	return 0;
}
