// SPDX-License-Identifier: GPL-2.0
// The libbinderdebug query of `dumpsys --clients`. The library's own tests never read a `ref` line.
#include <binder/BpBinder.h>
#include <binder/IPCThreadState.h>
#include <binder/IServiceManager.h>
#include <binderdebug/BinderDebug.h>
#include <gmock/gmock.h>
#include <sys/prctl.h>

using namespace android;

// Forks, so it must come before this process opens the device.
static pid_t start_service(const String16 &name)
{
	pid_t pid = fork();

	if (pid)
		return pid;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (defaultServiceManager()->addService(name, sp<BBinder>::make()) == OK)
		IPCThreadState::self()->joinThreadPool();
	_exit(1);
}

TEST(BinderLogs, handle_resolves_to_every_process_with_ref_to_node)
{
	const String16 name("held");
	const char *manager = getenv("SERVICEMANAGER_PID");
	pid_t server = start_service(name);
	sp<IBinder> service = defaultServiceManager()->getService(name);
	std::vector<pid_t> holders;

	ASSERT_NE(manager, nullptr);
	ASSERT_NE(service, nullptr);
	int32_t handle = service->remoteBinder()->getDebugBinderHandle().value();

	ASSERT_EQ(getBinderClientPids(BinderDebugContext::BINDER, getpid(), server, handle, &holders),
		  OK);
	EXPECT_THAT(holders, testing::UnorderedElementsAre(getpid(), atoi(manager)));
}
