// SPDX-License-Identifier: GPL-2.0
/*
 * usage: measure-manager COMMAND
 *
 * Is the context manager of /dev/binder while a shell command runs, with a transaction from its own
 * client queued. Fails unless the command succeeds, only that transaction arrives, and the reply to
 * it succeeds.
 */
#include <stdlib.h>

#include "binder.h"
#include "peer.h"

int main(int argc, char **argv)
{
	struct binder *manager = binder_open();
	struct peer client;

	CHECK_EQ(argc, 2);
	become_manager(manager);
	command(manager, BC_ENTER_LOOPER);
	PEER(&client) {
		call(binder_open(), 0, NULL);
	}

	CHECK_EQ(system(argv[1]), 0);

	CHECK_EQ(expect(manager, BR_TRANSACTION).txn.sender_pid, client.pid);
	reply(manager, NULL);
	join_peer(&client);
	expect_nothing(manager);
	return 0;
}
