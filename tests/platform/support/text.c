// SPDX-License-Identifier: GPL-2.0
#include "text.h"

#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

char *format(const char *text, ...)
{
	va_list args;
	char *result;

	va_start(args, text);
	SYS(vasprintf(&result, text, args));
	va_end(args);
	return result;
}

char *read_all(int fd)
{
	char *text, chunk[8192];
	size_t size;
	FILE *stream = open_memstream(&text, &size);
	ssize_t byte_count;

	CHECK(stream);
	while ((byte_count = read(fd, chunk, sizeof(chunk))) > 0)
		fwrite(chunk, 1, byte_count, stream);
	if (byte_count && errno != EAGAIN)
		FAIL("read: %m");
	fclose(stream);
	CHECK_EQ(strlen(text), size);
	return text;
}

char *read_whole_file(const char *path)
{
	int fd = open(path, O_RDONLY);
	char *text;

	if (fd < 0)
		FAIL("%s: %m", path);
	text = read_all(fd);
	close(fd);
	return text;
}

char *list_directory(const char *path)
{
	struct dirent **entries;
	int count = SYS(scandir(path, &entries, NULL, alphasort));
	char *names = "";

	for (int i = 0; i < count; i++) {
		if (strcmp(entries[i]->d_name, ".") && strcmp(entries[i]->d_name, ".."))
			names = format("%s%s%s", names, *names ? " " : "", entries[i]->d_name);
	}
	return names;
}

static const char *skip_line(const char *text)
{
	text = strchrnul(text, '\n');
	return *text ? text + 1 : text;
}

/* Returns the text after the matching lines, or NULL. */
static const char *match_prefix(const char *text, const char *pattern, struct match *match,
				size_t number_count)
{
	const char *rest;

	for (; *pattern; pattern++) {
		switch (*pattern) {
		case '#':
			if (!isdigit(text[*text == '-']))
				return NULL;
			CHECK_OP(number_count, <, ARRAY_SIZE(match->number));
			match->number[number_count++] = strtoll(text, (char **)&text, 10);
			break;
		case '?':
			if (!strcspn(text, " \n"))
				return NULL;
			text += strcspn(text, " \n");
			break;
		case '*':
			while (!(rest = match_prefix(text, pattern + 1, match, number_count)) &&
			       *text && *text != '\n')
				text++;
			return rest;
		default:
			if (*text++ != *pattern)
				return NULL;
		}
	}
	return *text == '\n' ? text + 1 : NULL;
}

struct match find_pattern(const char *text, const char *pattern)
{
	struct match match = {};

	for (; *text && !match.rest; text = skip_line(text))
		match.rest = match_prefix(text, pattern, &match, 0);
	return match;
}

size_t count_pattern(const char *text, const char *pattern)
{
	size_t count = 0;

	while ((text = find_pattern(text, pattern).rest))
		count++;
	return count;
}

static _Noreturn void fail_with_text(struct site site, const char *text, const char *problem,
				     const char *pattern)
{
	for (int line_count = 0; *text && line_count < 120; text = skip_line(text), line_count++)
		note("| %.*s", (int)strcspn(text, "\n"), text);
	fail_at(site, "the text above %s\n%s", problem, pattern);
}

struct match expect_pattern(struct site site, const char *text, const char *pattern)
{
	struct match match = find_pattern(text, pattern);

	if (!match.rest)
		fail_with_text(site, text, "does not contain", pattern);
	return match;
}

void expect_no_pattern(struct site site, const char *text, const char *pattern)
{
	if (find_pattern(text, pattern).rest)
		fail_with_text(site, text, "must not contain", pattern);
}

struct match expect_only_pattern(struct site site, const char *text, const char *pattern)
{
	struct match match = {};

	match.rest = match_prefix(text, pattern, &match, 0);
	if (!match.rest || *match.rest)
		fail_with_text(site, text, "does not equal", pattern);
	return match;
}
