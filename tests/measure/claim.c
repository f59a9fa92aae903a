// SPDX-License-Identifier: GPL-2.0
/*
 * usage: measure-claim DEVICE UID [COMMAND]
 *
 * Becomes the device's context manager as UID, as a service manager does, once an earlier manager
 * has been released. Fails if the driver rejects that uid. It then runs the shell command, with the
 * device mapped but closed, so that /proc shows no open file.
 */
#include <stdlib.h>
#include <sys/wait.h>

#include "binder.h"

int main(int argc, char **argv)
{
	struct binder *manager;
	int32_t unused = 0;
	int status;

	CHECK(argc == 3 || argc == 4);
	manager = binder_open_at(argv[1], 0, DEFAULT_MAP_SIZE);
	SYS(seteuid(atoi(argv[2])));
	WAIT_UNTIL((status = binder_ioctl(manager, BINDER_SET_CONTEXT_MGR, &unused)) != -EBUSY);
	CHECK_EQ(status, 0);
	SYS(seteuid(0));
	SYS(close(manager->fd));
	return argc == 4 ? WEXITSTATUS(system(argv[3])) : 0;
}
