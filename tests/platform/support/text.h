/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading logs, and matching their lines. A pattern is a printf format for one or more whole
 * lines, in which
 *
 *	#	is a decimal number, which the match keeps
 *	?	is one word
 *	*	is any part of a line
 *
 * Strings are heap-allocated and never freed. In a scenario, they are valid only in the actor that
 * allocated them.
 */
#ifndef TEXT_H
#define TEXT_H

#include "check.h"

char *format(const char *text, ...) __attribute__((format(printf, 1, 2), nonnull(1)));

/* Up to the end of the file, or until a read would block. */
char *read_all(int fd);
char *read_whole_file(const char *path);
/* The names in a directory, sorted and separated by spaces. */
char *list_directory(const char *path);

struct match {
	/* What follows the matching lines; NULL if there are none. */
	const char *rest;
	long long number[24];
};

#define find_line(text, ...) find_pattern(text, format(__VA_ARGS__))
#define has_line(text, ...) (find_line(text, __VA_ARGS__).rest != NULL)
#define count_lines(text, ...) count_pattern(text, format(__VA_ARGS__))
#define expect_line(text, ...) expect_pattern(HERE, text, format(__VA_ARGS__))
#define expect_no_line(text, ...) expect_no_pattern(HERE, text, format(__VA_ARGS__))
/* The pattern covers the whole text. */
#define expect_text(text, ...) expect_only_pattern(HERE, text, format(__VA_ARGS__))

struct match find_pattern(const char *text, const char *pattern);
size_t count_pattern(const char *text, const char *pattern);
struct match expect_pattern(struct site site, const char *text, const char *pattern);
void expect_no_pattern(struct site site, const char *text, const char *pattern);
struct match expect_only_pattern(struct site site, const char *text, const char *pattern);

#endif
