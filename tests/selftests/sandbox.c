// SPDX-License-Identifier: GPL-2.0
/*
 * usage: binder-sandbox PROGRAM [ARG]...
 *
 * Runs a test program from its own directory, in a mount namespace with a private /dev and a new
 * binderfs, so that the machine's Binder devices are unreachable. Unless BINDER_INTRUSIVE is 1,
 * /sys and /proc/sys are read-only there. It sets BINDER_DRIVER to rust, c or upstream.
 *
 * If no test can run on this machine, it prints the reason as KTAP, and the status is 4.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <libgen.h>
#include <sched.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define KSFT_SKIP 4

/* The inode numbers of the initial namespaces, which are constants of the kernel's ABI. */
#define INITIAL_PID_NAMESPACE 0xeffffffcU
#define INITIAL_USER_NAMESPACE 0xeffffffdU

#define PARAMETERS "/sys/module/*binder*/parameters/"
#define BINDERFS "/dev/binderfs"
/* Tests run programs under other uids, which may be unable to traverse the installation's path. */
#define PROGRAM_DIRECTORY "/dev/selftests"
#define TEMPORARY_DIRECTORY "/dev/tmp"

#define TRY(call) ((call) < 0 ? err(1, "%s", #call) : (void)0)

__attribute__((format(printf, 1, 2))) static _Noreturn void skip_program(const char *format, ...)
{
	va_list args;

	printf("KTAP version 1\n1..0 # SKIP ");
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	printf("\n");
	exit(KSFT_SKIP);
}

/* Returns whether a file that matches the glob `pattern` has a line that starts with `prefix`. */
static bool has_line(const char *pattern, const char *prefix)
{
	bool is_found = false;
	char line[256];
	glob_t paths;

	if (glob(pattern, 0, NULL, &paths))
		return false;
	for (char **path = paths.gl_pathv; *path; path++) {
		FILE *file = fopen(*path, "r");

		if (!file)
			err(1, "%s", *path);
		while (fgets(line, sizeof(line), file))
			is_found |= !strncmp(line, prefix, strlen(prefix));
		fclose(file);
	}
	globfree(&paths);
	return is_found;
}

static bool has_parameter(const char *pattern)
{
	return has_line(pattern, "");
}

static const char *identify_driver(void)
{
	/* Android's kernel can have this driver loaded, and its C driver still active. */
	if (has_line(PARAMETERS "impl", "c"))
		return "c";
	if (has_parameter(PARAMETERS "standard_nodes"))
		return "rust";
	if (has_line(PARAMETERS "impl", "rust"))
		return "upstream";
	return has_parameter(PARAMETERS "stop_on_user_error") ? "c" : "upstream";
}

/* A kernel without that kind of namespace has no such file. */
static bool is_in_namespace(const char *path, ino_t inode)
{
	struct stat status;

	return stat(path, &status) || status.st_ino == inode;
}

static void check_machine(void)
{
	if (access("/proc/filesystems", R_OK) || access("/sys/kernel", F_OK))
		skip_program("/proc and /sys must be mounted");
	if (geteuid())
		skip_program("the tests need root, and the effective uid is %u", geteuid());
	/* Without this check, the mount would load a driver. */
	if (!has_line("/proc/filesystems", "nodev\tbinder\n")) {
		if (has_parameter(PARAMETERS "devices"))
			skip_program("the Binder driver has no binderfs, so no test can have a private device");
		skip_program("no Binder driver is loaded");
	}
	/* The C driver's BINDER_FREEZE takes pids of the initial namespace, wherever its caller is. */
	if (!is_in_namespace("/proc/self/ns/pid", INITIAL_PID_NAMESPACE) ||
	    !is_in_namespace("/proc/self/ns/user", INITIAL_USER_NAMESPACE))
		skip_program("the tests need the initial pid and user namespaces; run them outside the container");
	if (has_parameter(PARAMETERS "stop_on_user_error") &&
	    !has_line(PARAMETERS "stop_on_user_error", "0\n"))
		skip_program("stop_on_user_error is not 0, so a test's invalid command would stop every Binder user");
	if (access("/mnt", F_OK))
		skip_program("the tests need /mnt as a mount point");
}

static void create_memory_device(const char *path, unsigned int minor_number)
{
	TRY(mknod(path, S_IFCHR | 0666, makedev(1, minor_number)));
}

/* The working directory is that of the programs. */
static void mount_private_dev(void)
{
	umask(0);
	/* Programs would still find a covered mount in /proc/mounts. */
	while (!umount2(BINDERFS, MNT_DETACH))
		;
	TRY(mount("selftests", "/dev", "tmpfs", MS_NOSUID, "mode=0755"));
	create_memory_device("/dev/null", 3);
	create_memory_device("/dev/zero", 5);
	create_memory_device("/dev/urandom", 9);
	TRY(symlink("/proc/self/fd", "/dev/fd"));
	TRY(mkdir(TEMPORARY_DIRECTORY, 01777));
	TRY(mkdir(PROGRAM_DIRECTORY, 0755));
	TRY(mount(".", PROGRAM_DIRECTORY, NULL, MS_BIND, NULL));
	TRY(mkdir(BINDERFS, 0755));
	if (mount("binder", BINDERFS, "binder", 0, "stats=global"))
		skip_program("binderfs cannot be mounted: %m");
	if (access(BINDERFS "/features/extended_error", F_OK))
		skip_program("the driver has no extended errors, which came with Linux 5.19");
	TRY(chdir(TEMPORARY_DIRECTORY));
	umask(022);
}

/* A test that lacks its require_intrusive_mode() then fails, and changes nothing. */
static void mount_read_only(const char *path)
{
	struct mount_attr attributes = { .attr_set = MOUNT_ATTR_RDONLY };

	if (access(path, F_OK))
		return;
	TRY(mount(path, path, NULL, MS_BIND | MS_REC, NULL));
	TRY(mount_setattr(AT_FDCWD, path, AT_RECURSIVE, &attributes, sizeof(attributes)));
}

/* The tests assume the state that a child of init has. */
static void reset_process_state(void)
{
	cpu_set_t cpus;

	memset(&cpus, 0xff, sizeof(cpus));
	TRY(sched_setaffinity(0, sizeof(cpus), &cpus));
	TRY(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){}));
	TRY(setpriority(PRIO_PROCESS, 0, 0));
	TRY(setrlimit(RLIMIT_NICE, &(struct rlimit){}));
	TRY(setrlimit(RLIMIT_RTPRIO, &(struct rlimit){}));
	TRY(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 1024, 4096 }));
	/* A core dump would start the machine's crash handler. */
	TRY(setrlimit(RLIMIT_CORE, &(struct rlimit){}));
	TRY(dup2(open("/dev/null", O_RDONLY), STDIN_FILENO));
	closefrom(3);
}

static void set_environment(void)
{
	char *path;

	TRY(asprintf(&path, PROGRAM_DIRECTORY ":%s", getenv("PATH") ?: "/usr/bin:/bin"));
	TRY(setenv("PATH", path, true));
	TRY(setenv("TMPDIR", TEMPORARY_DIRECTORY, true));
	TRY(setenv("BINDER_DRIVER", identify_driver(), true));
	TRY(setenv("BINDER_SANDBOX", "1", true));
}

int main(int argc, char **argv)
{
	const char *intrusive = getenv("BINDER_INTRUSIVE") ?: "0";
	char *executable_path, *program;

	if (argc < 2)
		errx(2, "usage: binder-sandbox PROGRAM [ARG]...");
	if (strcmp(intrusive, "0") && strcmp(intrusive, "1"))
		errx(2, "BINDER_INTRUSIVE must be 0 or 1, not '%s'", intrusive);
	check_machine();
	executable_path = realpath("/proc/self/exe", NULL);
	if (!executable_path)
		err(1, "/proc/self/exe");
	TRY(chdir(dirname(executable_path)));

	if (unshare(CLONE_NEWNS))
		skip_program("no mount namespace can be created: %m");
	if (mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL))
		skip_program("the mounts cannot be made private, as in a chroot whose root is no mount point: %m");
	mount_private_dev();
	if (!strcmp(intrusive, "0")) {
		mount_read_only("/sys");
		mount_read_only("/proc/sys");
	}
	reset_process_state();
	set_environment();

	printf("# Binder driver: %s\n", getenv("BINDER_DRIVER"));
	fflush(stdout);
	TRY(asprintf(&program, PROGRAM_DIRECTORY "/%s", argv[1]));
	execv(program, argv + 1);
	err(1, "%s", argv[1]);
}
