// SPDX-License-Identifier: GPL-2.0
/*
 * usage: leak-check COMMAND [ARG]...
 *
 * Runs a command in the guest, kills its remaining processes, and checks the driver for leaks.
 * The exit status is the command's, or 123 if the command succeeded and something leaked.
 */
#include <dirent.h>
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "checks.h"

#define LEAKED 123

/*
 * A pipe caches pages, charged to their writer, which would be reported as a leak. So the command
 * writes to pipes that are closed before the check, and a relay process forwards the output.
 */
struct relay {
	pid_t pid;
	int input;
};

static struct relay start_relay(int output)
{
	static char chunk[65536];
	int pipe_fds[2];
	ssize_t size;
	pid_t pid;

	/* A command that has dropped root may still open /dev/stdout. */
	if (pipe2(pipe_fds, O_CLOEXEC) || fchmod(pipe_fds[1], 0666) || (pid = fork()) < 0)
		err(2, "starting a relay");
	if (pid) {
		close(pipe_fds[0]);
		return (struct relay){ pid, pipe_fds[1] };
	}
	dup2(pipe_fds[0], STDIN_FILENO);
	dup2(output, STDOUT_FILENO);
	closefrom(3);
	while ((size = read(STDIN_FILENO, chunk, sizeof(chunk))) > 0)
		if (write(STDOUT_FILENO, chunk, size) != size)
			_exit(2);
	_exit(0);
}

static pid_t start_command(char **argv, int stdout_target, int stderr_target)
{
	pid_t pid = fork();

	if (pid < 0)
		err(2, "fork");
	if (pid)
		return pid;
	write_text(COMMAND_CGROUP "/cgroup.procs", "0");
	dup2(stdout_target, STDOUT_FILENO);
	dup2(stderr_target, STDERR_FILENO);
	execvp(argv[0], argv);
	err(127, "%s", argv[0]);
}

/* Reaps orphans meanwhile, as init would. */
static int wait_for_command(pid_t command)
{
	int status;
	pid_t pid;

	while ((pid = wait(&status)) != command)
		if (pid < 0)
			err(2, "wait");
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

static pid_t get_parent_pid(pid_t pid)
{
	char path[32], line[128];
	pid_t parent = 0;
	FILE *status;

	snprintf(path, sizeof(path), "/proc/%d/status", pid);
	status = fopen(path, "r");
	if (!status)
		return 0;
	while (fgets(line, sizeof(line), status) && sscanf(line, "PPid: %d", &parent) != 1)
		;
	fclose(status);
	return parent;
}

/* Each orphan is reparented to this process, so this kills the whole tree. The relays then exit. */
static void kill_descendants(pid_t relay, pid_t other_relay)
{
	while (waitpid(-1, NULL, WNOHANG) >= 0) {
		DIR *proc = opendir("/proc");
		struct dirent *entry;

		if (!proc)
			err(2, "/proc");
		while ((entry = readdir(proc))) {
			pid_t pid = atoi(entry->d_name);

			if (pid && pid != relay && pid != other_relay &&
			    get_parent_pid(pid) == getpid())
				kill(pid, SIGKILL);
		}
		closedir(proc);
		while (waitpid(-1, NULL, WNOHANG) > 0)
			;
		usleep(1000);
	}
}

int main(int argc, char **argv)
{
	struct relay stdout_target, stderr_target;
	long files_before;
	pid_t command;
	int status;

	if (argc < 2)
		errx(2, "usage: leak-check COMMAND [ARG]...");
	write_text("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	if (mkdir(COMMAND_CGROUP, 0755) || prctl(PR_SET_CHILD_SUBREAPER, 1))
		err(2, "preparing for the command");
	files_before = count_open_files();

	stdout_target = start_relay(STDOUT_FILENO);
	stderr_target = start_relay(STDERR_FILENO);
	command = start_command(argv + 1, stdout_target.input, stderr_target.input);
	close(stdout_target.input);
	close(stderr_target.input);
	status = wait_for_command(command);
	kill_descendants(stdout_target.pid, stderr_target.pid);

	if (!check_no_leaks(files_before) && !status)
		status = LEAKED;
	return status;
}
