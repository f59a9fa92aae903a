// SPDX-License-Identifier: GPL-2.0
/* The invariants that hold once all users of the driver have exited. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/kernel-page-flags.h>
#include <mntent.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "checks.h"

#define MODULE "/sys/module/rust_binder"
#define STATS "/sys/kernel/debug/binder/stats"
#define FILE_COUNT "/proc/sys/fs/file-nr"
#define KMEMLEAK "/sys/kernel/debug/kmemleak"

/* The kernel frees some objects from work queues or after a grace period. */
#define TIMEOUT_SECONDS 20
/* kmemleak reports no object below this age. */
#define KMEMLEAK_AGE_MS 5100

static long allowed_files;
static char failure_message[128];

void write_text(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);

	if (fd < 0 || write(fd, text, strlen(text)) < 0)
		err(2, "writing '%s' to %s", text, path);
	close(fd);
}

static FILE *open_or_exit(const char *path)
{
	FILE *file = fopen(path, "r");

	if (!file)
		err(2, "%s", path);
	return file;
}

static bool path_exists(const char *path)
{
	return !access(path, F_OK);
}

static long get_time_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Prints up to 100 lines of `path`, and returns whether it had any. */
static bool print_file_head(const char *path)
{
	FILE *file = open_or_exit(path);
	char line[256];
	int lines = 0;

	while (lines < 100 && fgets(line, sizeof(line), file)) {
		fprintf(stderr, "#   %s", line);
		lines++;
	}
	fclose(file);
	return lines;
}

static long read_number(int fd)
{
	char text[64] = "";

	if (pread(fd, text, sizeof(text) - 1, 0) <= 0)
		err(2, FILE_COUNT);
	return atol(text);
}

/*
 * Linux 6.12 reports the count without the per-CPU deltas, which each CPU adds in batches. So this
 * opens files on each CPU until the count changes, and then subtracts them.
 */
long count_open_files(void)
{
	int counter = open(FILE_COUNT, O_RDONLY), opened[512];
	cpu_set_t allowed, single_cpu;
	size_t extra = 0;
	long count = 0;

	sched_getaffinity(0, sizeof(allowed), &allowed);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		long before;

		if (!CPU_ISSET(cpu, &allowed))
			continue;
		CPU_ZERO(&single_cpu);
		CPU_SET(cpu, &single_cpu);
		sched_setaffinity(0, sizeof(single_cpu), &single_cpu);
		before = read_number(counter);
		do {
			if (extra == sizeof(opened) / sizeof(*opened))
				errx(2, FILE_COUNT " does not change");
			opened[extra] = open("/", O_RDONLY);
			if (opened[extra++] < 0)
				err(2, "/");
			count = read_number(counter);
		} while (count == before);
	}
	sched_setaffinity(0, sizeof(allowed), &allowed);
	count -= extra;
	while (extra)
		close(opened[--extra]);
	close(counter);
	return count;
}

static bool check_no_live_objects(void)
{
	FILE *stats = open_or_exit(STATS);
	char line[256], kind[32];
	bool is_clean = true;
	long active;

	while (is_clean && fgets(line, sizeof(line), stats)) {
		if (sscanf(line, "%31[a-z_]: active %ld", kind, &active) == 2)
			is_clean = !active;
		else
			is_clean = strncmp(line, "proc ", 5);
	}
	fclose(stats);
	if (!is_clean)
		snprintf(failure_message, sizeof(failure_message), "stats has '%.*s'",
			 (int)strcspn(line, "\n"), line);
	return is_clean;
}

static bool check_no_open_files(void)
{
	long extra = count_open_files() - allowed_files;

	snprintf(failure_message, sizeof(failure_message), "%ld files are still open", extra);
	return extra <= 0;
}

/* Unmounts the newest binderfs, and returns whether there was one. */
static bool unmount_newest_binderfs(void)
{
	FILE *mounts = open_or_exit("/proc/mounts");
	char newest[256] = "";
	struct mntent *mount;

	while ((mount = getmntent(mounts)))
		if (!strcmp(mount->mnt_type, "binder"))
			snprintf(newest, sizeof(newest), "%s", mount->mnt_dir);
	fclose(mounts);
	return *newest && !umount2(newest, MNT_DETACH);
}

static bool try_unload_module(void)
{
	while (unmount_newest_binderfs())
		;
	if (!syscall(SYS_delete_module, "rust_binder", O_NONBLOCK))
		return true;
	snprintf(failure_message, sizeof(failure_message), "rmmod: %m");
	return false;
}

/* Excludes file pages, which outlive the command, and pages whose flags identify their user. */
static bool is_plain_kernel_page(int flags_file, uint64_t frame)
{
	const uint64_t known = 1 << KPF_LRU | 1 << KPF_ANON | 1 << KPF_SWAPBACKED | 1 << KPF_SLAB |
			       1 << KPF_PGTABLE;
	uint64_t flags;

	if (pread(flags_file, &flags, sizeof(flags), frame * sizeof(flags)) != sizeof(flags))
		err(2, "/proc/kpageflags");
	return !(flags & known);
}

/* kmemleak does not track the page allocator, so this checks the memory cgroup of each page. */
static bool check_no_charged_pages(void)
{
	FILE *owners = open_or_exit("/proc/kpagecgroup"), *flags = open_or_exit("/proc/kpageflags");
	static uint64_t owner[8192];
	uint64_t frame = 0;
	struct stat cgroup;
	long page_count = 0;
	ssize_t size;

	if (stat(COMMAND_CGROUP, &cgroup))
		err(2, COMMAND_CGROUP);
	while ((size = read(fileno(owners), owner, sizeof(owner))) > 0)
		for (size_t i = 0; i < size / sizeof(*owner); i++, frame++)
			page_count += owner[i] == cgroup.st_ino &&
				is_plain_kernel_page(fileno(flags), frame);
	if (size < 0)
		err(2, "/proc/kpagecgroup");
	fclose(owners);
	fclose(flags);
	snprintf(failure_message, sizeof(failure_message), "%ld kernel pages are still charged",
		 page_count);
	return !page_count;
}

/* The slab allocator's cached arrays still point to allocated objects, which hides a leak. */
static void drop_stale_pointers(void)
{
	glob_t caches;

	if (glob("/sys/kernel/slab/kmalloc-{,cg-}[0-9]*/shrink", GLOB_BRACE, NULL, &caches))
		errx(2, "no kmalloc caches in /sys/kernel/slab");
	for (size_t i = 0; i < caches.gl_pathc; i++)
		write_text(caches.gl_pathv[i], "1");
	globfree(&caches);
}

/* An object is reported when two scans find it unchanged and without a pointer to it. */
static bool check_kmemleak(void)
{
	long min_scan_time_ms = get_time_ms() + KMEMLEAK_AGE_MS;

	drop_stale_pointers();
	write_text(KMEMLEAK, "scan");
	while (get_time_ms() < min_scan_time_ms)
		usleep(50000);
	write_text(KMEMLEAK, "scan");
	if (!print_file_head(KMEMLEAK))
		return true;
	fprintf(stderr, "# LEAK: kmemleak reports the objects above\n");
	return false;
}

static bool wait_until(bool (*predicate)(void), long deadline)
{
	while (!predicate()) {
		if (get_time_ms() > deadline) {
			fprintf(stderr, "# LEAK: %s\n", failure_message);
			return false;
		}
		usleep(20000);
	}
	return true;
}

bool check_no_leaks(long files_before)
{
	bool has_stats = path_exists(STATS), has_module = path_exists(MODULE "/refcnt");
	bool has_kmemleak = path_exists(KMEMLEAK), is_clean = true;
	long deadline = get_time_ms() + TIMEOUT_SECONDS * 1000;

	allowed_files = files_before;
	if (has_module && !has_stats)
		errx(2, "the driver is loaded, but there is no " STATS);
	if (has_stats && !wait_until(check_no_live_objects, deadline)) {
		print_file_head(STATS);
		is_clean = false;
	}
	is_clean &= wait_until(check_no_open_files, deadline);
	if (has_module)
		is_clean &= wait_until(try_unload_module, deadline);
	is_clean &= wait_until(check_no_charged_pages, deadline);
	if (has_kmemleak)
		is_clean &= check_kmemleak();
	if (is_clean)
		fprintf(stderr, "# leak check passed: %sfiles, pages%s%s\n",
			has_stats ? "objects, " : "", has_module ? ", rmmod" : "",
			has_kmemleak ? ", kmemleak" : "");
	return is_clean;
}
