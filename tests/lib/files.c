// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "files.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "check.h"

static int open_formatted(int flags, const char *format, va_list args)
{
	char path[256];
	int fd;

	vsnprintf(path, sizeof(path), format, args);
	fd = open(path, flags | O_CLOEXEC, 0644);
	if (fd < 0)
		FAIL("%s: %m", path);
	return fd;
}

static char *read_formatted(char *text, size_t size, const char *path, va_list args)
{
	int fd = open_formatted(O_RDONLY, path, args);
	size_t length = 0, read_size;

	while (length < size - 1 && (read_size = SYS(read(fd, text + length, size - 1 - length))))
		length += read_size;
	text[length] = '\0';
	close(fd);
	return text;
}

char *read_file(char *text, size_t size, const char *path, ...)
{
	va_list args;

	va_start(args, path);
	read_formatted(text, size, path, args);
	va_end(args);
	return text;
}

long read_field(const char *label, const char *path, ...)
{
	const char *match;
	char text[8192];
	va_list args;

	va_start(args, path);
	match = strstr(read_formatted(text, sizeof(text), path, args), label);
	va_end(args);
	if (!match)
		FAIL("%s has no \"%s\"", path, label);
	return atol(match + strlen(label));
}

void write_file(const char *text, const char *path, ...)
{
	va_list args;
	int fd;

	va_start(args, path);
	fd = open_formatted(O_WRONLY | O_CREAT | O_TRUNC, path, args);
	va_end(args);
	if (write(fd, text, strlen(text)) != (ssize_t)strlen(text))
		FAIL("writing \"%s\" to %s: %m", text, path);
	close(fd);
}
