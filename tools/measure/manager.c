// SPDX-License-Identifier: GPL-2.0
/*
 * The context manager of an existing device, which passes each server's object to its client. It
 * exits before the row's timing starts, so that a service manager can start on that device at
 * almost any time.
 */
#include <unistd.h>

#include "measure.h"
#include "protocol.h"

static void serve_pairs(unsigned int pair_count)
{
	static struct flat_binder_object objects[MAX_PAIRS];

	queue_command(BC_ENTER_LOOPER, NULL);
	for (unsigned int connected_count = 0; connected_count < pair_count;) {
		struct binder_transaction_data call = receive_transaction(BR_TRANSACTION),
			response = { 0 };

		if (call.code - ADD_OBJECT < pair_count) {
			/* The buffer is never freed, and so keeps the handle alive. */
			objects[call.code - ADD_OBJECT] = (struct flat_binder_object){
				.hdr.type = BINDER_TYPE_HANDLE,
				.handle = get_handle(&call),
			};
		} else if (call.code - GET_OBJECT < pair_count) {
			set_object(&response, &objects[call.code - GET_OBJECT]);
			connected_count++;
		} else {
			/* The caller gets BR_DEAD_REPLY, as if the device had had no manager. */
			fail("%s is in use: process %d has called its context manager",
			     get_existing_device(), call.sender_pid);
		}
		queue_command(BC_REPLY, &response);
		record_progress();
	}
	write_read();
}

void start_manager(unsigned int pair_count)
{
	static bool is_repeated;
	int ready_pipe[2];
	char byte = 0;

	if (pipe(ready_pipe))
		fail("cannot create a pipe: %m");
	if (start_child(MANAGER)) {
		attach_device(claim_existing_device(is_repeated));
		if (write(ready_pipe[1], &byte, 1) != 1)
			fail("cannot write to a pipe: %m");
		serve_pairs(pair_count);
		_exit(0);
	}
	is_repeated = true;
	close(ready_pipe[1]);
	/* No pair may start after the child has failed, since it would call another's manager. */
	if (read(ready_pipe[0], &byte, 1) != 1)
		finish_children();
	close(ready_pipe[0]);
}
