// SPDX-License-Identifier: GPL-2.0
/* Opening, mapping and ioctls. */
#define INSIDE_LIBRARY
#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/utsname.h>

#include "binder.h"
#include "files.h"

const char *binder_device = "/dev/binder";

/* Indexed by descriptor: whether binder_attach() opened it. */
static bool opened[1024];

static bool is_driver(const char *name)
{
	const char *driver = getenv("BINDER_DRIVER");

	if (!driver)
		FAIL("BINDER_DRIVER is not set");
	return !strcmp(driver, name);
}

bool driver_is_rust(void)
{
	return is_driver("rust");
}

bool driver_is_upstream(void)
{
	return is_driver("upstream");
}

bool driver_is_android_c(void)
{
	return !driver_is_rust() && !access("/sys/module/binder/parameters/impl", F_OK);
}

bool driver_is_android16_c(void)
{
	struct utsname kernel;

	SYS(uname(&kernel));
	return driver_is_android_c() && !strncmp(kernel.release, "6.12.", 5);
}

bool driver_is_early_android16_c(void)
{
	return driver_is_android16_c() && access("/sys/kernel/debug/binder/state_hashed", F_OK);
}

bool driver_inherits_policies(void)
{
	return driver_is_rust() || driver_is_android_c();
}

const char *get_parameter_file(const char *name)
{
	static char path[128];
	glob_t matches;

	snprintf(path, sizeof(path), "/sys/module/*binder*/parameters/%s", name);
	CHECK_EQ(glob(path, 0, NULL, &matches), 0);
	snprintf(path, sizeof(path), "%s", matches.gl_pathv[0]);
	globfree(&matches);
	return path;
}

bool driver_is_fair(void)
{
	char value[8];

	return driver_is_rust() && *read_file(value, sizeof(value), "%s",
					      get_parameter_file("fair")) == 'Y';
}

static void enter(struct binder *binder)
{
	if (binder->enter)
		binder->enter(binder);
}

static struct binder *new_binder(struct binder contents)
{
	struct binder *binder = malloc(sizeof(*binder));

	CHECK(binder);
	*binder = contents;
	return binder;
}

static void set_opened(int fd, bool is_open)
{
	if ((size_t)fd < ARRAY_SIZE(opened))
		opened[fd] = is_open;
}

struct binder *binder_open(void)
{
	return binder_open_at(binder_device, 0, DEFAULT_MAP_SIZE);
}

struct binder *binder_open_at(const char *path, int flags, size_t map_size)
{
	struct binder *binder = new_binder((struct binder){});

	binder_attach(binder, path, flags, map_size);
	return binder;
}

void binder_attach(struct binder *binder, const char *path, int flags, size_t map_size)
{
	enter(binder);
	binder->fd = open(path, O_RDWR | O_CLOEXEC | flags);
	if (binder->fd < 0)
		FAIL("%s: %m", path);
	set_opened(binder->fd, true);
	binder->unread_start = binder->unread_end = 0;
	if (map_size)
		binder_map(binder, map_size);
}

void binder_map(struct binder *binder, size_t size)
{
	enter(binder);
	binder->map = (void *)SYS(mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_NORESERVE,
				       binder->fd, 0));
	binder->map_size = size;
}

struct binder *binder_share(const struct binder *binder)
{
	return new_binder((struct binder){
		.fd = binder->fd, .map = binder->map, .map_size = binder->map_size,
	});
}

void binder_close(struct binder *binder)
{
	enter(binder);
	if (binder->map)
		SYS(munmap(binder->map, binder->map_size));
	set_opened(binder->fd, false);
	SYS(close(binder->fd));
	binder->map = NULL;
	binder->fd = -1;
}

void binder_close_inherited(void)
{
	for (size_t fd = 0; fd < ARRAY_SIZE(opened); fd++) {
		if (opened[fd]) {
			opened[fd] = false;
			close(fd);
		}
	}
}

int binder_ioctl(struct binder *binder, uint32_t request, void *argument)
{
	enter(binder);
	return ioctl(binder->fd, request, argument) < 0 ? -errno : 0;
}

void become_manager(struct binder *binder)
{
	CHECK_EQ(binder_ioctl(binder, BINDER_SET_CONTEXT_MGR, NULL), 0);
}

void become_manager_with(struct binder *binder, binder_uintptr_t ptr, binder_uintptr_t cookie,
			 uint32_t flags)
{
	struct flat_binder_object object = {
		.hdr.type = BINDER_TYPE_BINDER, .flags = flags, .binder = ptr, .cookie = cookie,
	};

	CHECK_EQ(binder_ioctl(binder, BINDER_SET_CONTEXT_MGR_EXT, &object), 0);
}

void set_max_threads(struct binder *binder, uint32_t count)
{
	CHECK_EQ(binder_ioctl(binder, BINDER_SET_MAX_THREADS, &count), 0);
}

struct binder_extended_error get_extended_error(struct binder *binder)
{
	struct binder_extended_error error;

	CHECK_EQ(binder_ioctl(binder, BINDER_GET_EXTENDED_ERROR, &error), 0);
	return error;
}

void pin_to_cpu(pid_t tid, int cpu)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(cpu, &cpus);
	SYS(sched_setaffinity(tid, sizeof(cpus), &cpus));
}

long count_voluntary_switches(void)
{
	struct rusage usage;

	SYS(getrusage(RUSAGE_THREAD, &usage));
	return usage.ru_nvcsw;
}

bool is_sleeping_interruptibly(pid_t tid)
{
	char text[512];

	/* Waiting for a lock or a page is state D. */
	return strrchr(read_file(text, sizeof(text), "/proc/%d/stat", tid), ')')[2] == 'S';
}

static bool is_blocked(pid_t tid)
{
	unsigned long long request;
	char text[512];

	/* The system call's number, then its arguments; or "running". */
	read_file(text, sizeof(text), "/proc/%d/syscall", tid);
	if (sscanf(text, "%*d %*x %llx", &request) != 1 || _IOC_TYPE(request) != 'b' ||
	    !_IOC_SIZE(request))
		return false;
	return is_sleeping_interruptibly(tid);
}

void wait_until_blocked(pid_t tid)
{
	WAIT_UNTIL(is_blocked(tid));
}
