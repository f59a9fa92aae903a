/* SPDX-License-Identifier: GPL-2.0 */
/* Small text files, such as those of /proc and /sys. Paths are formats. Errors fail the test. */
#ifndef FILES_H
#define FILES_H

#include <stddef.h>

/* Reads at most `size` - 1 bytes, NUL-terminates them, and returns `text`. */
char *read_file(char *text, size_t size, const char *path, ...)
	__attribute__((format(printf, 3, 4)));
/* Returns the number after `label`, which must be in the file's first 8 KiB. */
long read_field(const char *label, const char *path, ...) __attribute__((format(printf, 2, 3)));
void write_file(const char *text, const char *path, ...) __attribute__((format(printf, 2, 3)));

#endif
