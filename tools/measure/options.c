// SPDX-License-Identifier: GPL-2.0
/* The command line. */
#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "measure.h"

#define DEFAULT_TIME_MS 1500
#define DEFAULT_IDLE_MS 2
#define DEFAULT_SIZE 64
#define PAIRS_PER_CPU 4

static _Noreturn void print_help(void)
{
	printf("usage: binder-measure [OPTION]...\n"
	       "\n"
	       "Times calls on the Binder driver that this machine runs, and on a Unix socket: back to\n"
	       "back, after idling, and between many pairs of processes at once. One more row has calls\n"
	       "back to back with TF_DEFER_COMPLETE. It uses a binderfs mount of its own, which takes\n"
	       "root or a user namespace. Without binderfs it uses /dev/binder-measure, as root.\n"
	       "\n"
	       "  --time MS          how long each of the seven rows runs (%d)\n"
	       "  --calls N          instead, how many calls each client makes in each row\n"
	       "  --idle MS          how long the idle client sleeps before each call (%d)\n"
	       "  --pairs N          how many clients, each with its server, run at once (%d per CPU)\n"
	       "  --size BYTES       the size of a request (%d)\n"
	       "  --json             print one JSON object at the end, instead of the table\n"
	       "  --device PATH      use this Binder device, which no process may have open\n"
	       "  --manager-uid UID  be its context manager as this uid. The device then accepts no\n"
	       "                     other uid's service manager; Android's is 1000. Required unless\n"
	       "                     the device's name is binder-measure\n"
	       "  --help             print this text\n"
	       "\n"
	       "Each client first makes %d calls that are not counted. taskset chooses the CPUs.\n"
	       "The status is 1 if it could not measure, and 2 after a wrong option.\n",
	       DEFAULT_TIME_MS, DEFAULT_IDLE_MS, PAIRS_PER_CPU, DEFAULT_SIZE, WARM_UP_CALLS);
	exit(0);
}

static _Noreturn __attribute__((format(printf, 1, 2))) void fail_usage(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	fputs("binder-measure: ", stderr);
	vfprintf(stderr, format, arguments);
	fputs("; see --help\n", stderr);
	va_end(arguments);
	exit(2);
}

/* Accepts only digits, since strtoul() would also accept a sign or spaces. */
static unsigned int parse_number(const char *option, unsigned int min, unsigned int max)
{
	unsigned long value = strtoul(optarg, NULL, 10);

	if (!*optarg || optarg[strspn(optarg, "0123456789")] || value < min || value > max)
		fail_usage("%s takes a number from %u to %u, not '%s'", option, min, max, optarg);
	return value;
}

struct options parse_options(int argc, char **argv)
{
	static const struct option long_options[] = {
		{ "time", required_argument, NULL, 't' },
		{ "calls", required_argument, NULL, 'c' },
		{ "idle", required_argument, NULL, 'i' },
		{ "pairs", required_argument, NULL, 'p' },
		{ "size", required_argument, NULL, 's' },
		{ "json", no_argument, NULL, 'j' },
		{ "device", required_argument, NULL, 'd' },
		{ "manager-uid", required_argument, NULL, 'u' },
		{ "help", no_argument, NULL, 'h' },
		{ NULL, 0, NULL, 0 },
	};
	unsigned int pairs = PAIRS_PER_CPU * count_usable_cpus();
	struct load load = {
		.pairs = pairs < MAX_PAIRS ? pairs : MAX_PAIRS,
		.size = DEFAULT_SIZE,
		.idle_ms = DEFAULT_IDLE_MS,
	};
	struct options options = { .manager_uid = NO_UID };

	while (optind < argc) {
		const char *argument = argv[optind];
		/* The + keeps the arguments in order, and the : suppresses getopt's messages. */
		int option = getopt_long(argc, argv, "+:h", long_options, NULL);

		switch (option) {
		case 't':
			load.time_ms = parse_number("--time", 1, 3600000);
			break;
		case 'c':
			load.calls = parse_number("--calls", 1, 1000000000);
			break;
		case 'i':
			load.idle_ms = parse_number("--idle", 1, 1000);
			break;
		case 'p':
			load.pairs = parse_number("--pairs", 1, MAX_PAIRS);
			break;
		case 's':
			/* A request must fit in the server's receive buffer of just under 1 MiB. */
			load.size = parse_number("--size", MIN_REQUEST_SIZE, 512 * 1024);
			break;
		case 'j':
			options.is_json = true;
			break;
		case 'd':
			options.device = optarg;
			break;
		case 'u':
			options.manager_uid = parse_number("--manager-uid", 0, NO_UID - 1);
			break;
		case 'h':
			print_help();
		case ':':
			fail_usage("%s needs a value", argument);
		default:
			fail_usage("unknown option '%s'", argument);
		}
	}
	if (load.calls && load.time_ms)
		fail_usage("give --time or --calls, not both");
	if (!load.calls && !load.time_ms)
		load.time_ms = DEFAULT_TIME_MS;
	if (options.manager_uid != NO_UID && !options.device)
		fail_usage("--manager-uid needs --device");
	options.load = load;
	return options;
}
