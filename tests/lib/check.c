// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "check.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "names.h"

void (*failure_hook)(void);
static __thread struct site step;

void set_last_step(struct site site)
{
	step = site;
}

struct site get_last_step(void)
{
	return step;
}

void note(const char *format, ...)
{
	char text[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	/* Unbuffered, so that no fork repeats a line and no _exit() loses one. */
	for (char *remaining = text; remaining && *remaining;)
		dprintf(STDOUT_FILENO, "# %s\n", strsep(&remaining, "\n"));
}

static const char *shorten_path(const char *path)
{
	for (const char *inner; (inner = strstr(path, "/tests/"));)
		path = inner + 1;
	return path;
}

void fail_at(struct site site, const char *format, ...)
{
	char text[900];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	note("%s:%d: %s", shorten_path(site.file), site.line, text);
	if (step.file)
		note("  in or after %s:%d, thread %d", shorten_path(step.file), step.line,
		     gettid());
	if (failure_hook)
		failure_hook();
	_exit(1);
}

static const char *format_value(long long value, char text[static 64])
{
	const char *name = value < 0 && value > -4096 ? strerrorname_np(-value) :
							find_code_name(value);

	if (name)
		snprintf(text, 64, "%lld (%s%s)", value, value < 0 ? "-" : "", name);
	else
		snprintf(text, 64, "%lld (%#llx)", value, value);
	return text;
}

void fail_comparison(struct site site, const char *text, long long left, long long right)
{
	char left_text[64], right_text[64];

	fail_at(site, "%s is false: left is %s, right is %s", text, format_value(left, left_text),
		format_value(right, right_text));
}

void check_string(struct site site, const char *text, const char *actual, const char *expected)
{
	if (strcmp(actual, expected))
		fail_at(site, "%s is \"%s\", expected \"%s\"", text, actual, expected);
}

void check_bytes(struct site site, const char *text, const void *actual, const void *expected,
		 size_t size)
{
	const uint8_t *actual_bytes = actual, *expected_bytes = expected;
	size_t offset = 0;

	if (!memcmp(actual, expected, size))
		return;
	while (actual_bytes[offset] == expected_bytes[offset])
		offset++;
	fail_at(site, "byte %zu of %s is %#x, expected %#x", offset, text, actual_bytes[offset],
		expected_bytes[offset]);
}

long check_success(struct site site, const char *text, long result)
{
	if (result == -1)
		fail_at(site, "%s: %m", text);
	return result;
}

void check_failure(struct site site, const char *text, long result, int error)
{
	if (result != -1 || errno != error)
		fail_at(site, "%s returned %s, expected %s", text,
			result == -1 ? strerrorname_np(errno) : "success", strerrorname_np(error));
}
