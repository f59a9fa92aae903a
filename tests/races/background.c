// SPDX-License-Identifier: GPL-2.0
/* Background activity that reaches the driver concurrently with the transactions. */
#include "background.h"

#include <fcntl.h>
#include <glob.h>
#include <linux/android/binderfs.h>
#include <sched.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "binder.h"
#include "files.h"
#include "peer.h"
#include "random.h"
#include "runner.h"
#include "shared_state.h"

#define EXTRA_MOUNT "/dev/side-mount"

void read_log(const char *path)
{
	static char text[16384];
	bool may_be_removed = strstr(path, "/proc/");
	int fd = open(path, O_RDONLY);
	ssize_t size = -1;

	while (fd >= 0 && (size = read(fd, text, one_in(4) ? 512 : sizeof(text))) > 0)
		CHECK(!memchr(text, '\0', size));
	if (size < 0 && !(may_be_removed && (errno == ENOENT || errno == EIO)))
		FAIL("%s: %m", path);
	close(fd);
}

static void read_random_logs(void)
{
	glob_t found;

	CHECK_EQ(glob("{" BINDERFS "/binder_logs,/sys/kernel/debug/binder}/{[!p]*,proc/*}",
		      GLOB_BRACE, NULL, &found), 0);
	for (int i = 0; i < 6; i++) {
		read_log(found.gl_pathv[random_below(found.gl_pathc)]);
		count_event(LOG_READS);
		sleep_up_to_ms(100);
	}
	globfree(&found);
}

/* The cgroup inode number is 0, unless the shrinker is memcg-aware. Then the root's is 1. */
static void run_shrinker(const char *scan)
{
	int fd = SYS(open(scan, O_WRONLY));

	if (write(fd, "0 0 1000", 8) < 0)
		SYS(write(fd, "1 0 1000", 8));
	close(fd);
}

/* Running one shrinker alone is quicker, but not every kernel can. */
static void force_reclaim(void)
{
	static glob_t shrinker;

	if (!shrinker.gl_pathc)
		glob("/sys/kernel/debug/shrinker/android-binder-*/scan", 0, NULL, &shrinker);
	if (shrinker.gl_pathc && !one_in(50))
		run_shrinker(shrinker.gl_pathv[0]);
	else
		write_file("2", "/proc/sys/vm/drop_caches");
	count_event(RECLAIMS);
	sleep_up_to_ms(100);
}

/* The device outlives its name, its mount, or both. */
static void mount_and_unmount(void)
{
	struct binderfs_device added = { .name = "added" };
	struct binder device = {};
	int control;

	SYS(mount("binder", EXTRA_MOUNT, "binder", 0, one_in(2) ? "stats=global" : ""));
	control = SYS(open(EXTRA_MOUNT "/binder-control", O_RDONLY));
	SYS(ioctl(control, BINDER_CTL_ADD, &added));
	close(control);
	binder_attach(&device, EXTRA_MOUNT "/added", 0, DEFAULT_MAP_SIZE);
	if (one_in(2))
		SYS(unlink(EXTRA_MOUNT "/added"));
	SYS(umount2(EXTRA_MOUNT, MNT_DETACH));
	become_manager(&device);
	sleep_up_to_ms(200);
	binder_close(&device);
	count_event(MOUNTS);
	sleep_up_to_ms(600);
}

void start_background_processes(void)
{
	static void (*const jobs[])(void) = { read_random_logs, force_reclaim, mount_and_unmount };

	mkdir(EXTRA_MOUNT, 0755);
	/* Stops drop_caches from logging each use. */
	write_file("4", "/proc/sys/vm/drop_caches");
	for (size_t i = 0; i < ARRAY_SIZE(jobs); i++) {
		struct peer process;

		PEER(&process) {
			for (;;)
				jobs[i]();
		}
	}
}
