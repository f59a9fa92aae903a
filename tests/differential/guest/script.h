/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The language of scripts and transcripts. Each line is a record: a word, and the fields that are
 * not zero. A step is an action by one thread, with the commands and objects that it writes:
 *
 *	1.0 BINDER_WRITE_READ room=256
 *	    BC_TRANSACTION code=3 tail=8
 *	    BINDER_TYPE_BINDER ptr=0x10 cookie=0x11
 *	    = result written=68
 *
 * Lines with "=" are the driver's results, and lines with "#" are comments. A script ignores both.
 * Sizes and offsets follow from the objects, so a script stays valid when lines are removed.
 */
#ifndef SCRIPT_H
#define SCRIPT_H

#include <linux/android/binder.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A word is an ioctl, a command, a return or an object type from binder.h, or one of these. */
enum {
	OPEN = 1,	/* open the device, and map `size` bytes unless that is 0 */
	UNMAP,
	FLUSH,		/* close a duplicate of the descriptor, if the thread has no work */
	CLOSE,
	EXIT,		/* the process really exits; a new one takes its number */
	POLL,
	WAIT,		/* start a blocking read; the steps continue meanwhile */
	END_WAIT,	/* interrupt it unless it has returned */
	LIMIT_FILES,	/* set RLIMIT_NOFILE to allow `count` received files */
	LIST_FILES,
	RAW_IOCTL,	/* these three carry a number that binder.h lacks in `value` */
	RAW_COMMAND,
	RAW_OBJECT,
	RESULT,
	RECEIVED_FILE,
	LEAKED,
};

/* X(member of struct record, its key in a script, the base that it is printed in) */
#define FIELDS(X)										\
	X(error, "error", 10)			/* errno */					\
	X(written, "written", 10)		/* write_consumed */				\
	X(read, "read", 10)			/* read_consumed */				\
	X(read_capacity, "room", 10)		/* read_size, less `skip` */			\
	X(skip, "skip", 10)			/* read_consumed before the call */		\
	X(resume, "resume", 10)			/* write_consumed before the call */		\
	X(cut, "cut", 10)			/* bytes missing from write_size */		\
	X(process, "process", 10)								\
	X(handle, "handle", 10)									\
	X(ptr, "ptr", 16)									\
	X(cookie, "cookie", 16)									\
	X(code, "code", 10)			/* also names the buffer for BC_FREE_BUFFER */	\
	X(flags, "flags", 16)									\
	X(value, "value", 16)									\
	X(sender, "sender", 10)			/* the process's number plus one */		\
	X(euid, "euid", 10)									\
	X(size, "size", 10)									\
	X(tail, "tail", 10)			/* plain bytes after the last object */		\
	X(fill, "fill", 10)			/* pad the data to this total buffer size */	\
	X(gap, "gap", 10)			/* plain bytes before an object */		\
	X(length, "length", 10)									\
	X(parent, "parent", 10)									\
	X(offset, "offset", 10)									\
	X(count, "count", 10)									\
	X(fd, "fd", 10)										\
	X(pad, "pad", 16)			/* the value for an unused field */		\
	X(skew, "skew", 10)			/* added to an offset, data size or address */	\
	X(offsets_skew, "offsets_skew", 10)	/* added to offsets_size */			\
	X(buffers_skew, "buffers_skew", 10)	/* added to buffers_size */			\
	X(shift, "shift", 10)			/* misaligns a buffer object's memory */	\
	X(lost, "lost", 10)			/* bytes at the end that are not mapped */	\
	X(offsets_lost, "offsets_lost", 10)							\
	X(read_lost, "read_lost", 10)		/* the read buffer is not mapped */		\
	X(timeout, "timeout", 10)								\
	X(strong, "strong", 10)									\
	X(weak, "weak", 10)									\
	X(sync, "sync", 10)									\
	X(async, "async", 10)									\
	X(bytes, "bytes", 16)			/* a hash of delivered bytes */

struct record {
	uint32_t word;
#define X(name, key, base) int64_t name;
	FIELDS(X)
#undef X
};

#define MAX_ITEMS 80

struct step {
	int process, thread;
	struct record action;
	int count;
	struct record items[MAX_ITEMS];
};

bool is_object(uint32_t word);
bool is_transaction(uint32_t word);
bool is_reply(uint32_t word);
bool is_synchronous_call(const struct record *command);

/* Reads the step at *text and moves past it. Returns false at the end of the script. */
bool parse_step(const char **text, struct step *step);

/* These append to the transcript. */
void print_step(const struct step *step);
void print_result(const struct record *result);
void print_comment(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
