// SPDX-License-Identifier: GPL-2.0
/*
 * usage: holder open|map|chdir PATH NAME
 *
 * Starts a process called NAME that holds PATH until it is killed, and prints its pid. With `map`,
 * it keeps a mapping and no descriptor.
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	if (argc != 4)
		errx(2, "usage: holder open|map|chdir PATH NAME");

	pid_t pid = fork();

	if (pid < 0)
		err(1, "fork");
	if (pid > 0)
		return 0;

	int fd = open(argv[2], O_RDONLY);

	if (fd < 0 || prctl(PR_SET_NAME, argv[3]))
		err(1, "%s", argv[2]);
	if (!strcmp(argv[1], "chdir") && (fchdir(fd) || close(fd)))
		err(1, "fchdir");
	if (!strcmp(argv[1], "map") &&
	    (mmap(NULL, getpagesize(), PROT_READ, MAP_PRIVATE, fd, 0) == MAP_FAILED || close(fd)))
		err(1, "mmap");
	/* The reader of the pid waits for the end of the output. */
	printf("%d\n", getpid());
	fclose(stdout);
	pause();
}
