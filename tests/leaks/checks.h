/* SPDX-License-Identifier: GPL-2.0 */
#ifndef LEAKS_CHECKS_H
#define LEAKS_CHECKS_H

#include <stdbool.h>

/* The command runs in this memory cgroup, so the driver's pages for it are charged there. */
#define COMMAND_CGROUP "/sys/fs/cgroup/command"

void write_text(const char *path, const char *text);
long count_open_files(void);

/* Call when all of the command's processes have exited. Describes each leak on standard error. */
bool check_no_leaks(long files_before);

#endif
