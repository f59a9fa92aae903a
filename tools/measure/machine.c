// SPDX-License-Identifier: GPL-2.0
/* What is being measured: the driver, the kernel and the CPUs. */
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#ifdef __x86_64__
#include <cpuid.h>
#endif

#include "measure.h"

static bool read_value(const char *path, struct value *value)
{
	FILE *file = fopen(path, "r");
	bool found = file && fgets(value->text, sizeof(value->text), file);

	if (file)
		fclose(file);
	if (found)
		value->text[strcspn(value->text, "\n")] = '\0';
	return found;
}

static bool read_parameter(const char *module, const char *name, struct value *value)
{
	char path[128];

	snprintf(path, sizeof(path), "/sys/module/%s/parameters/%s", module, name);
	return read_value(path, value);
}

static bool path_exists(const char *path)
{
	return !access(path, F_OK);
}

/* Only rust_binder has the parameter standard_nodes, whatever its module's name. */
static bool is_rust_binder(const char *module)
{
	char path[128];

	snprintf(path, sizeof(path), "/sys/module/%s/parameters/standard_nodes", module);
	return path_exists(path);
}

/* Returns the name in /sys/module under which rust_binder serves binderfs, or NULL. */
static const char *find_rust_binder_module(void)
{
	struct value impl;

	if (is_rust_binder("binder"))
		return "binder";
	/* Android's kernel has the C driver built in, beside which the module may be loaded and idle. */
	if (read_parameter("binder", "impl", &impl) && strcmp(impl.text, "rust"))
		return NULL;
	if (is_rust_binder("rust_binder"))
		return "rust_binder";
	return is_rust_binder("binder_linux") ? "binder_linux" : NULL;
}

static void detect_driver(struct machine *machine)
{
	const char *module = find_rust_binder_module();

	if (module) {
		machine->driver = "rust_binder";
		machine->module = strcmp(module, "binder") ? module : NULL;
		read_parameter(module, "handoff", &machine->handoff);
	} else if (read_parameter("binder", "impl", &machine->impl)) {
		machine->driver = "android";
	} else if (path_exists("/sys/module/binder_linux")) {
		machine->driver = "c";
		machine->module = "binder_linux";
	} else if (path_exists("/sys/module/binder") || path_exists("/sys/module/rust_binder")) {
		machine->driver = "kernel";
	} else {
		machine->driver = "unknown";
	}
}

#ifdef __x86_64__
/* A hypervisor sets the top bit of ECX in CPUID's leaf 1, and has its name in leaf 0x40000000. */
static enum hardware detect_hardware(void)
{
	unsigned int eax, words[3];

	__cpuid(1, eax, words[0], words[1], words[2]);
	if (!(words[1] >> 31))
		return REAL_OR_UNKNOWN;
	__cpuid(0x40000000, eax, words[0], words[1], words[2]);
	return memcmp(words, "TCGTCGTCGTCG", sizeof(words)) ? VIRTUAL : EMULATED;
}
#else
/* Arm keeps the implementer code 0 for CPUs that are software, such as QEMU's "max". */
static enum hardware detect_hardware(void)
{
	unsigned long long midr;
	struct value value;

	if (read_value("/sys/devices/system/cpu/cpu0/regs/identification/midr_el1", &value) &&
	    sscanf(value.text, "%llx", &midr) == 1 && !(midr >> 24 & 0xff))
		return EMULATED;
	if (read_value("/sys/firmware/devicetree/base/compatible", &value) &&
	    !strcmp(value.text, "linux,dummy-virt"))
		return VIRTUAL;
	return REAL_OR_UNKNOWN;
}
#endif

unsigned int count_usable_cpus(void)
{
	/* The kernel rejects a set that is smaller than its own, which has up to 8,192 CPUs. */
	cpu_set_t sets[8192 / CPU_SETSIZE];

	if (sched_getaffinity(0, sizeof(sets), sets))
		fail("cannot count the CPUs: %m");
	return CPU_COUNT_S(sizeof(sets), sets);
}

void detect_machine(struct machine *machine)
{
	memset(machine, 0, sizeof(*machine));
	detect_driver(machine);
	if (uname(&machine->system))
		fail("uname() failed: %m");
	machine->usable_cpus = count_usable_cpus();
	machine->online_cpus = sysconf(_SC_NPROCESSORS_ONLN);
	machine->hardware = detect_hardware();
}

/* A mount would autoload a driver, so this reads /proc, and leaves loading to the user. */
bool has_binderfs(void)
{
	FILE *filesystems = fopen("/proc/filesystems", "r");
	bool found = false;
	char line[128];

	if (!filesystems)
		fail("cannot read /proc/filesystems: %m. Mount /proc");
	while (!found && fgets(line, sizeof(line), filesystems))
		found = !strcmp(line, "nodev\tbinder\n");
	fclose(filesystems);
	return found;
}

const char *read_device_names(struct value *names)
{
	/* After a takeover, Android's idle C driver still has its own parameters. */
	const char *const modules[] = {
		find_rust_binder_module() ?: "binder", "binder_linux", "rust_binder",
	};

	for (size_t i = 0; i < sizeof(modules) / sizeof(*modules); i++)
		if (read_parameter(modules[i], "devices", names))
			return modules[i];
	names->text[0] = '\0';
	return NULL;
}
