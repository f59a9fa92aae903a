// SPDX-License-Identifier: GPL-2.0
#include "reports.h"

#include <string.h>
#include <sys/socket.h>

#include "binder.h"
#include "runner.h"
#include "text.h"

struct message {
	struct nlmsghdr header;
	union {
		int error;
		struct genlmsghdr generic;
	};
	char attributes[4096];
};

static int open_socket(void)
{
	struct sockaddr_nl address = { .nl_family = AF_NETLINK };
	int fd = SYS(socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK, NETLINK_GENERIC));

	SYS(bind(fd, (struct sockaddr *)&address, sizeof(address)));
	return fd;
}

/* Overwrites the request with the response, which the kernel queues before send() returns. */
static void send_request(struct message *message, size_t attributes_size)
{
	int fd = open_socket();

	message->header.nlmsg_len = NLMSG_LENGTH(GENL_HDRLEN + attributes_size);
	message->header.nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK;
	SYS(send(fd, message, message->header.nlmsg_len, 0));
	SYS(recv(fd, message, sizeof(*message), 0));
	close(fd);
}

static const void *get_payload(const struct nlattr *attribute)
{
	return attribute + 1;
}

static uint32_t get_u32(const struct nlattr *attribute)
{
	CHECK_EQ(attribute->nla_len, NLA_HDRLEN + sizeof(uint32_t));
	return *(const uint32_t *)get_payload(attribute);
}

static const struct nlattr *find_in_range(const char *start, const char *end, uint16_t type)
{
	while (start < end) {
		const struct nlattr *attribute = (const void *)start;

		if ((attribute->nla_type & NLA_TYPE_MASK) == type)
			return attribute;
		start += NLA_ALIGN(attribute->nla_len);
	}
	return NULL;
}

static const struct nlattr *find_attribute(const struct message *message, uint16_t type)
{
	return find_in_range(message->attributes, (char *)message + message->header.nlmsg_len,
			     type);
}

static const struct nlattr *find_nested(const struct nlattr *outer, uint16_t type)
{
	CHECK(outer);
	return find_in_range(get_payload(outer), (char *)outer + outer->nla_len, type);
}

struct family find_family(void)
{
	struct message message = {
		.header.nlmsg_type = GENL_ID_CTRL, .generic.cmd = CTRL_CMD_GETFAMILY,
	};
	struct nlattr name = { NLA_HDRLEN + sizeof(BINDER_FAMILY_NAME), CTRL_ATTR_FAMILY_NAME };
	const struct nlattr *groups, *group;
	struct family family = {};

	if (driver_is_early_android16_c())
		SKIP("Android 16's early C driver sends no reports");
	require(NETLINK_REPORTS);
	strcpy(mempcpy(message.attributes, &name, sizeof(name)), BINDER_FAMILY_NAME);
	send_request(&message, NLA_ALIGN(name.nla_len));
	if (message.header.nlmsg_type == NLMSG_ERROR) {
		CHECK_EQ(message.error, -ENOENT);
		return family;
	}
	memcpy(&family.id, get_payload(find_attribute(&message, CTRL_ATTR_FAMILY_ID)),
	       sizeof(family.id));
	family.version = get_u32(find_attribute(&message, CTRL_ATTR_VERSION));
	groups = find_attribute(&message, CTRL_ATTR_MCAST_GROUPS);
	CHECK(!find_nested(groups, 2));
	group = find_nested(groups, 1);
	family.group = get_u32(find_nested(group, CTRL_ATTR_MCAST_GRP_ID));
	strcpy(family.group_name, get_payload(find_nested(group, CTRL_ATTR_MCAST_GRP_NAME)));
	return family;
}

int send_to_family(struct family family, uint8_t command)
{
	struct message message = { .header.nlmsg_type = family.id, .generic.cmd = command };

	send_request(&message, 0);
	CHECK_EQ(message.header.nlmsg_type, NLMSG_ERROR);
	return message.error;
}

int listen_for_reports(void)
{
	uint32_t group = find_family().group;
	int fd = open_socket();

	require(ONLY_BINDER_USER);
	SYS(setsockopt(fd, SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, &group, sizeof(group)));
	return fd;
}

static char *describe_report(const struct message *report)
{
	static const char *const names[] = {
		[BINDER_A_REPORT_ERROR] = "error", [BINDER_A_REPORT_CONTEXT] = "context",
		[BINDER_A_REPORT_FROM_PID] = "from_pid", [BINDER_A_REPORT_FROM_TID] = "from_tid",
		[BINDER_A_REPORT_TO_PID] = "to_pid", [BINDER_A_REPORT_TO_TID] = "to_tid",
		[BINDER_A_REPORT_IS_REPLY] = "is_reply", [BINDER_A_REPORT_FLAGS] = "flags",
		[BINDER_A_REPORT_CODE] = "code", [BINDER_A_REPORT_DATA_SIZE] = "data_size",
	};
	char *line = "";

	for (size_t type = BINDER_A_REPORT_ERROR; type < ARRAY_SIZE(names); type++) {
		const struct nlattr *attribute = find_attribute(report, type);

		if (!attribute)
			continue;
		line = format("%s%s%s", line, *line ? " " : "", names[type]);
		if (type == BINDER_A_REPORT_CONTEXT)
			line = format("%s=%s", line, (const char *)get_payload(attribute));
		else if (type != BINDER_A_REPORT_IS_REPLY)
			line = format("%s=%u", line, get_u32(attribute));
	}
	return line;
}

char *read_reports(int listener)
{
	struct message report;
	char *lines = "";

	while (recv(listener, &report, sizeof(report), 0) > 0) {
		CHECK_EQ(report.header.nlmsg_type, find_family().id);
		CHECK_EQ(report.generic.cmd, BINDER_CMD_REPORT);
		CHECK_EQ(report.generic.version, BINDER_FAMILY_VERSION);
		lines = format("%s%s\n", lines, describe_report(&report));
	}
	CHECK_EQ(errno, EAGAIN);
	return lines;
}
