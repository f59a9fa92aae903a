// SPDX-License-Identifier: GPL-2.0
/*
 * Random call chains, checked against the rules in docs/compatibility.md. Android's C driver also
 * passes, which shows that the rules match its behaviour.
 */
#include <stdlib.h>

#include "scheduling.h"

#define ROUNDS 60
#define MAX_DEPTH 4

struct endpoint {
	struct binder *thread;
	/* The RLIMIT_RTPRIO, and the lowest allowed nice value. */
	int max_real_time, min_nice;
	struct priority current;
	int node_count;
	uint32_t handles[16], flags[16];
};

static bool is_real_time(struct priority priority)
{
	return priority.policy == SCHED_FIFO || priority.policy == SCHED_RR;
}

static int get_kernel_prio(struct priority priority)
{
	return is_real_time(priority) ? 99 - priority.value : 120 + priority.value;
}

/* Few values, so that ties are common. */
static struct priority generate_priority(unsigned int *seed)
{
	static const int real_times[] = { 1, 5, 10, 99 }, nices[] = { -20, -4, 0, 3, 19 };
	struct priority priority = { .policy = rand_r(seed) % 4 };

	priority.value = is_real_time(priority) ?
		real_times[rand_r(seed) % ARRAY_SIZE(real_times)] :
		nices[rand_r(seed) % ARRAY_SIZE(nices)];
	return priority;
}

static struct priority compute_inherited_priority(struct priority priority,
						  const struct endpoint *server, uint32_t flags)
{
	struct priority minimum = { flags >> 9 & 3, (int8_t)flags };

	if (is_real_time(priority) && !(flags & INHERIT_RT))
		priority = NORMAL(0);
	if (get_kernel_prio(minimum) < get_kernel_prio(priority) ||
	    (get_kernel_prio(minimum) == get_kernel_prio(priority) && minimum.policy == SCHED_FIFO))
		priority = minimum;
	if (is_real_time(priority) && !server->max_real_time)
		priority = NORMAL(-20);
	if (is_real_time(priority) && priority.value > server->max_real_time)
		priority.value = server->max_real_time;
	if (!is_real_time(priority) && priority.value < server->min_nice)
		priority.value = server->min_nice;
	return priority;
}

#define check_endpoint(endpoint) \
	check_priority((endpoint)->thread, (endpoint)->current.policy, (endpoint)->current.value)

/* Makes `depth` nested calls in alternating directions, and then unwinds. */
static void call_recursively(struct endpoint *client, struct endpoint *server, int depth,
			     unsigned int *seed)
{
	int node_index = rand_r(seed) % server->node_count;
	struct priority saved = server->current;
	received_t request;

	if (!depth)
		return;
	if (rand_r(seed) % 2)
		start_read(server->thread);
	request = deliver_call(client->thread, server->handles[node_index], server->thread, NULL);
	free_buffer(server->thread, request);
	server->current = compute_inherited_priority(client->current, server,
						     server->flags[node_index]);
	check_endpoint(server);
	call_recursively(server, client, depth - 1, seed);
	free_buffer(client->thread, deliver_reply(server->thread, client->thread, NULL));
	server->current = saved;
	check_endpoint(server);
	check_endpoint(client);
}

static void check_chains(struct priority default_priority, int max_real_time, int min_nice)
{
	struct endpoint client = {
		NULL, 99, -20, .node_count = 1, .flags = { INHERIT_RT | NO_MINIMUM }
	};
	struct endpoint server = {
		NULL, max_real_time, min_nice, default_priority, .node_count = 16
	};
	unsigned int seed = 1;

	require_policy_inheritance();
	client.thread = new_manager_at(SCHED_OTHER, 0, client.flags[0]);
	server.thread = new_client_at(default_priority.policy, default_priority.value);
	command(server.thread, BC_ENTER_LOOPER);
	for (int i = 0; i < server.node_count; i++) {
		struct priority minimum = i < 2 ? NORMAL(NO_MINIMUM) : generate_priority(&seed);

		server.flags[i] = MINIMUM(minimum.policy, minimum.value) | (i % 2 ? INHERIT_RT : 0);
		server.handles[i] = publish_node(server.thread, client.thread, OBJECT + i,
						 server.flags[i]);
	}
	limit_priority(server.thread, max_real_time, NICE_RLIMIT(min_nice));
	for (int round = 0; round < ROUNDS; round++) {
		switch_to(MAIN_PROCESS);
		client.current = generate_priority(&seed);
		set_priority(client.thread, client.current.policy, client.current.value);
		call_recursively(&client, &server, 1 + rand_r(&seed) % MAX_DEPTH, &seed);
	}
}

SCENARIO(call_chains_match_priority_model)
{
	check_chains(NORMAL(3), 99, -20);
}

SCENARIO(call_chains_match_priority_model_for_real_time_server)
{
	check_chains(RR(5), 99, -20);
}

SCENARIO(call_chains_match_priority_model_within_server_rlimits)
{
	check_chains(BATCH(0), 5, -4);
}

SCENARIO(call_chains_match_priority_model_for_server_without_real_time)
{
	check_chains(NORMAL(19), 0, -10);
}
