// SPDX-License-Identifier: GPL-2.0
/* Fatal errors. Many children may fail for one cause, so only the parent prints a message. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "measure.h"

static char *reason_for_parent;

void redirect_failure_message(char *reason)
{
	reason_for_parent = reason;
}

void fail(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	if (reason_for_parent) {
		vsnprintf(reason_for_parent, REASON_SIZE, format, arguments);
	} else {
		/* The format may contain %m. */
		int error = errno;

		fputs("binder-measure: ", stderr);
		errno = error;
		vfprintf(stderr, format, arguments);
		fputc('\n', stderr);
	}
	va_end(arguments);
	_exit(1);
}
