// SPDX-License-Identifier: GPL-2.0
/* Sends a transaction that the context manager never reads, and prints both pids once it blocks. */
#include <stdio.h>

#include "binder.h"

int main(void)
{
	pid_t caller;

	become_manager(binder_open());
	caller = SYS(fork());
	if (!caller)
		call(binder_open(), 0, NULL);
	wait_until_blocked(caller);
	printf("%d %d\n", caller, getpid());
	fflush(stdout);
	pause();
}
