// SPDX-License-Identifier: GPL-2.0
/* The generic netlink family of netlink.rs. ffi.rs declares the functions. */
#include <net/genetlink.h>

#include "ffi.h"

/* The values of binder_netlink.h, a header that early versions of Android's 6.12 lack. */
enum { COMMAND_REPORT = 1 };
enum {
	REPORT_ERROR = 1,
	REPORT_CONTEXT,
	REPORT_FROM_PID,
	REPORT_FROM_TID,
	REPORT_TO_PID,
	REPORT_TO_TID,
	REPORT_IS_REPLY,
	REPORT_FLAGS,
	REPORT_CODE,
	REPORT_DATA_SIZE,
};

static struct genl_family family = {
	.name = "binder",
	.version = 1,
	.module = THIS_MODULE,
	.mcgrps = &(const struct genl_multicast_group){ .name = "report" },
	.n_mcgrps = 1,
	.netnsok = true,
	.parallel_ops = true,
};

int rbinder_register_family(void)
{
	return genl_register_family(&family);
}

void rbinder_unregister_family(void)
{
	genl_unregister_family(&family);
}

bool rbinder_has_listeners(void)
{
	return genl_has_listeners(&family, &init_net, 0);
}

static int put_known_id(struct sk_buff *skb, int attribute, pid_t id)
{
	return id ? nla_put_u32(skb, attribute, id) : 0;
}

int rbinder_send_report(const char *context, const struct netlink_report *report)
{
	struct sk_buff *skb = genlmsg_new(GENLMSG_DEFAULT_SIZE, GFP_KERNEL);
	void *header;

	if (!skb)
		return -ENOMEM;
	header = genlmsg_put(skb, 0, 0, &family, 0, COMMAND_REPORT);
	if (!header || nla_put_u32(skb, REPORT_ERROR, report->error) ||
	    nla_put_string(skb, REPORT_CONTEXT, context) ||
	    put_known_id(skb, REPORT_FROM_PID, report->from_pid) ||
	    put_known_id(skb, REPORT_FROM_TID, report->from_tid) ||
	    put_known_id(skb, REPORT_TO_PID, report->to_pid) ||
	    put_known_id(skb, REPORT_TO_TID, report->to_tid) ||
	    (report->is_reply && nla_put_flag(skb, REPORT_IS_REPLY)) ||
	    nla_put_u32(skb, REPORT_FLAGS, report->flags) ||
	    nla_put_u32(skb, REPORT_CODE, report->code) ||
	    nla_put_u32(skb, REPORT_DATA_SIZE, report->data_size)) {
		nlmsg_free(skb);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, header);
	return genlmsg_multicast(&family, skb, 0, 0, GFP_KERNEL);
}
