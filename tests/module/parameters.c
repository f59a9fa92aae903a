// SPDX-License-Identifier: GPL-2.0
/* The parameters for debugging, after a load that sets each of them. */
#include <fcntl.h>
#include <signal.h>

#include "module.h"

#define USER_ERROR "1"
#define FAILED_TRANSACTION "2"
#define DEAD_TRANSACTION "4"

BARE_TEST(load_accepts_all_c_driver_parameters)
{
	CHECK_STR(get_parameter("debug_mask"), "0");
	CHECK_STR(get_parameter("alloc_debug_mask"), "15");
	CHECK_STR(get_parameter("stop_on_user_error"), "1");
}

static void set_parameters(const char *debug_mask, const char *stop_on_user_error)
{
	set_parameter("alloc_debug_mask", "0");
	set_parameter("debug_mask", debug_mask);
	set_parameter("stop_on_user_error", stop_on_user_error);
}

BARE_TEST(mask_parameter_accepts_only_numbers)
{
	set_parameters("0xffff0000", "0");
	CHECK_STR(get_parameter("debug_mask"), "4294901760");
	CHECK_ERRNO(write(SYS(open(get_parameter_path("debug_mask"), O_WRONLY)), "all", 3), EINVAL);
	CHECK_ERRNO(write(SYS(open(get_parameter_path("stop_on_user_error"), O_WRONLY)), "on", 2),
		    EINVAL);
	CHECK_STR(get_parameter("debug_mask"), "4294901760");
}

/* A line for the second attempt shows that it was not the rate limit that hid the first. */
static void acquire_invalid_handles(struct binder *client)
{
	set_parameter("debug_mask", "0");
	command(client, BC_ACQUIRE, 111111);
	set_parameter("debug_mask", USER_ERROR);
	command(client, BC_ACQUIRE, 222222);
}

SCENARIO(debug_mask_bit_0_logs_user_errors)
{
	set_parameters("0", "0");
	expect_no_line(trigger_log_line(acquire_invalid_handles, new_process(), "*222222*"),
		       "*111111*");
}

static void call_without_manager(struct binder *client)
{
	set_parameter("debug_mask", USER_ERROR);
	send_call(client, 0, SIZED(111112));
	expect(client, BR_DEAD_REPLY);
	set_parameter("debug_mask", FAILED_TRANSACTION);
	send_call(client, 0, SIZED(222224));
	expect(client, BR_DEAD_REPLY);
}

SCENARIO(debug_mask_bit_1_logs_failed_transactions)
{
	set_parameters("0", "0");
	expect_no_line(trigger_log_line(call_without_manager, new_process(), "*222224*"),
		       "*111112*");
}

static void kill_server_with_unread_call(struct binder *client)
{
	struct binder *server = new_manager();

	oneway(client, 0, NULL);
	kill_process(server);
	WAIT_UNTIL(!*read_proc_section("state", server));
}

SCENARIO(debug_mask_bit_2_logs_undelivered_transactions)
{
	struct binder *client;
	int log;

	set_parameters("0", "0");
	log = open_kernel_log();
	client = new_process();
	kill_server_with_unread_call(client);
	expect_no_line(read_kernel_log(log), "*undelivered*");

	set_parameter("debug_mask", DEAD_TRANSACTION);
	trigger_log_line(kill_server_with_unread_call, client, "*undelivered*");
}

static void open_and_close(struct binder *client __attribute__((unused)))
{
	binder_close(binder_open_at(binder_device, 0, 0));
}

SCENARIO(debug_mask_bit_3_logs_open)
{
	struct binder *process;

	set_parameters("8", "0");
	process = new_child(MAIN_PROCESS);
	trigger_log_line(open_and_close, process, format("*%d*", get_actor_pid(process)));
}

static void send_oneway_call(struct binder *client)
{
	oneway(client, 0, SIZED(3336));
}

SCENARIO(debug_mask_bit_9_logs_successful_transactions)
{
	set_parameters("0x200", "0");
	new_manager();
	trigger_log_line(send_oneway_call, new_process(), "*3336*");
}

SCENARIO(default_masks_log_nothing_for_successful_calls)
{
	struct binder *manager, *client;
	int log;

	wait_until_nothing_is_open();
	set_parameters("7", "0");
	set_parameter("alloc_debug_mask", "1");
	log = open_kernel_log();
	manager = new_manager();
	client = new_process();
	publish_node(manager, client, 0);
	check_round_trip(client, manager);
	binder_close(client);
	WAIT_UNTIL(!*read_proc_section("state", client));
	expect_no_line(read_kernel_log(log), "*binder*");
}

/* Blocks `actor` in a write of one invalid command. */
static void start_user_error(struct binder *actor, struct commands *commands,
			     struct binder_write_read *io)
{
	add_command(commands, BC_ACQUIRE, 99);
	*io = (struct binder_write_read){
		.write_size = commands->size, .write_buffer = ADDRESS(commands->bytes),
	};
	start_ioctl(actor, BINDER_WRITE_READ, io);
}

SCENARIO(stop_on_user_error_blocks_all_ioctls_until_reset)
{
	struct binder *offender, *unrelated_process;
	struct binder_version version = {};
	struct commands commands = {};
	struct binder_write_read io;

	/* The stop does not depend on the error being logged. */
	set_parameters("0", "1");
	offender = new_process();
	unrelated_process = new_process();
	start_user_error(offender, &commands, &io);
	CHECK_STR(get_parameter("stop_on_user_error"), "2");
	start_ioctl(unrelated_process, BINDER_VERSION, &version);
	CHECK_EQ(version.protocol_version, 0);
	/* The purpose of the stop: the state at the error can be inspected. */
	expect_line(read_proc_log(offender), "  thread %d: *", get_actor_tid(offender));

	set_parameter("stop_on_user_error", "0");
	CHECK_EQ(finish_ioctl(offender), 0);
	CHECK_EQ(finish_ioctl(unrelated_process), 0);
	CHECK_EQ(version.protocol_version, BINDER_CURRENT_PROTOCOL_VERSION);
	command(offender, BC_ACQUIRE, 99);
	CHECK_STR(get_parameter("stop_on_user_error"), "0");
}

SCENARIO(stop_on_user_error_ignores_other_failures)
{
	struct binder *client;

	set_parameters("0", "1");
	client = new_process();
	send_call(client, 0, NULL);
	expect(client, BR_DEAD_REPLY);
	new_manager();
	send_call(client, 0, SIZED(sizeof(zeros)));
	expect(client, BR_FAILED_REPLY);
	CHECK_STR(get_parameter("stop_on_user_error"), "1");
}

static void ignore_signal(int signal __attribute__((unused)))
{
}

SCENARIO(signal_interrupts_ioctl_blocked_by_stop_on_user_error)
{
	struct binder_version version;
	struct binder *process;

	set_parameters("0", "2");
	process = new_process();
	SYS(sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = ignore_signal }, NULL));
	start_ioctl(process, BINDER_VERSION, &version);
	SYS(kill(get_actor_pid(process), SIGUSR1));
	CHECK_EQ(finish_ioctl(process), -EINTR);

	start_ioctl(process, BINDER_VERSION, &version);
	set_parameter("stop_on_user_error", "1");
	CHECK_EQ(finish_ioctl(process), 0);
}
