// SPDX-License-Identifier: GPL-2.0
/* Parses and prints records. Under emulation printf() would cost more than the driver does. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "shared_state.h"

#define NAMED(word, name) { word, name, sizeof(name) - 1 }
#define WIRE(word) { word, #word, sizeof(#word) - 1 }

static const struct word {
	uint32_t value;
	const char *name;
	size_t length;
} words[] = {
	WIRE(BINDER_WRITE_READ), NAMED(RESULT, "result"), WIRE(BR_NOOP),
	WIRE(BC_TRANSACTION), WIRE(BC_REPLY), WIRE(BC_TRANSACTION_SG), WIRE(BC_REPLY_SG),
	WIRE(BC_FREE_BUFFER), WIRE(BC_INCREFS), WIRE(BC_ACQUIRE), WIRE(BC_RELEASE),
	WIRE(BC_DECREFS), WIRE(BC_INCREFS_DONE), WIRE(BC_ACQUIRE_DONE),
	WIRE(BINDER_TYPE_BINDER), WIRE(BINDER_TYPE_WEAK_BINDER), WIRE(BINDER_TYPE_HANDLE),
	WIRE(BINDER_TYPE_WEAK_HANDLE), WIRE(BINDER_TYPE_FD), WIRE(BINDER_TYPE_PTR),
	WIRE(BINDER_TYPE_FDA),
	WIRE(BC_REGISTER_LOOPER), WIRE(BC_ENTER_LOOPER), WIRE(BC_EXIT_LOOPER),
	WIRE(BC_REQUEST_DEATH_NOTIFICATION), WIRE(BC_CLEAR_DEATH_NOTIFICATION),
	WIRE(BC_DEAD_BINDER_DONE), WIRE(BC_REQUEST_FREEZE_NOTIFICATION),
	WIRE(BC_CLEAR_FREEZE_NOTIFICATION), WIRE(BC_FREEZE_NOTIFICATION_DONE),
	WIRE(BC_ATTEMPT_ACQUIRE), WIRE(BC_ACQUIRE_RESULT),
	WIRE(BR_TRANSACTION_COMPLETE), WIRE(BR_TRANSACTION), WIRE(BR_TRANSACTION_SEC_CTX),
	WIRE(BR_REPLY), WIRE(BR_DEAD_REPLY), WIRE(BR_FAILED_REPLY), WIRE(BR_FROZEN_REPLY),
	WIRE(BR_INCREFS), WIRE(BR_ACQUIRE), WIRE(BR_RELEASE), WIRE(BR_DECREFS),
	WIRE(BR_SPAWN_LOOPER), WIRE(BR_DEAD_BINDER), WIRE(BR_CLEAR_DEATH_NOTIFICATION_DONE),
	WIRE(BR_FROZEN_BINDER), WIRE(BR_CLEAR_FREEZE_NOTIFICATION_DONE),
	WIRE(BR_ONEWAY_SPAM_SUSPECT), WIRE(BR_TRANSACTION_PENDING_FROZEN), WIRE(BR_ERROR),
	WIRE(BINDER_SET_MAX_THREADS), WIRE(BINDER_SET_CONTEXT_MGR),
	WIRE(BINDER_SET_CONTEXT_MGR_EXT), WIRE(BINDER_THREAD_EXIT), WIRE(BINDER_VERSION),
	WIRE(BINDER_GET_NODE_DEBUG_INFO), WIRE(BINDER_GET_NODE_INFO_FOR_REF), WIRE(BINDER_FREEZE),
	WIRE(BINDER_GET_FROZEN_INFO), WIRE(BINDER_ENABLE_ONEWAY_SPAM_DETECTION),
	WIRE(BINDER_GET_EXTENDED_ERROR),
	NAMED(OPEN, "open"), NAMED(UNMAP, "unmap"), NAMED(FLUSH, "flush"), NAMED(CLOSE, "close"),
	NAMED(EXIT, "exit"), NAMED(POLL, "poll"), NAMED(LIMIT_FILES, "limit_files"),
	NAMED(LIST_FILES, "list_files"), NAMED(RAW_IOCTL, "raw_ioctl"),
	NAMED(RAW_COMMAND, "raw_command"), NAMED(RAW_OBJECT, "raw_object"),
	NAMED(WAIT, "wait"), NAMED(END_WAIT, "end_wait"),
	NAMED(RECEIVED_FILE, "file"), NAMED(LEAKED, "leaked"),
};

static const struct field {
	const char *name;
	size_t length, offset;
} fields[] = {
#define X(name, key, base) { key, sizeof(key) - 1, offsetof(struct record, name) },
	FIELDS(X)
#undef X
};

bool is_object(uint32_t word)
{
	return word == RAW_OBJECT || (word & 0xff) == B_TYPE_LARGE;
}

bool is_reply(uint32_t word)
{
	return word == BC_REPLY || word == BC_REPLY_SG;
}

bool is_transaction(uint32_t word)
{
	return word == BC_TRANSACTION || word == BC_TRANSACTION_SG || is_reply(word);
}

bool is_synchronous_call(const struct record *command)
{
	return is_transaction(command->word) && !is_reply(command->word) &&
	       !(command->flags & TF_ONE_WAY);
}

static size_t name_length(const char *text)
{
	size_t length = 0;

	while (text[length] > ' ' && text[length] != '=')
		length++;
	return length;
}

static const char *parse_field(const char *text, struct record *record)
{
	size_t length = name_length(text);
	char *end;

	for (const struct field *field = fields; field < fields + COUNT(fields); field++) {
		if (field->length != length || memcmp(field->name, text, length))
			continue;
		*(int64_t *)((char *)record + field->offset) = strtoull(text + length + 1, &end, 0);
		return end;
	}
	die("unknown field in the script: %.20s", text);
}

static void parse_record(const char *text, struct record *record)
{
	size_t length = name_length(text);
	const struct word *word = words;

	while (word->length != length || memcmp(word->name, text, length))
		if (++word == words + COUNT(words))
			die("unknown word in the script: %.40s", text);
	*record = (struct record){ .word = word->value };
	for (text += length; *text == ' ';)
		text = parse_field(text + 1, record);
}

bool parse_step(const char **text, struct step *step)
{
	bool started = false;

	for (const char *line = *text; *line; *text = line = strchrnul(line, '\n') + 1) {
		const char *start = line;

		while (*start == ' ')
			start++;
		if (*start == '#' || *start == '=' || *start == '\n')
			continue;
		if (start > line && started && step->count < MAX_ITEMS) {
			parse_record(start, &step->items[step->count++]);
			continue;
		}
		if (start == line && started)
			break;
		step->process = line[0] - '0';
		step->thread = line[2] - '0';
		step->count = 0;
		if ((unsigned int)step->process >= PROCESSES ||
		    (unsigned int)step->thread >= THREADS)
			die("expected PROCESS.THREAD in the script: %.40s", line);
		parse_record(line + 4, &step->action);
		started = true;
	}
	return started;
}

static char *put_text(char *out, const char *text)
{
	while (*text)
		*out++ = *text++;
	return out;
}

static char *put_field(char *out, const char *name, int64_t value, unsigned int base)
{
	uint64_t rest = value;
	char digits[20];
	int count = 0;

	out = put_text(out, name);
	if (base == 16) {
		out = put_text(out, "0x");
	} else if (value < 0) {
		*out++ = '-';
		rest = -rest;
	}
	for (; rest; rest /= base)
		digits[count++] = "0123456789abcdef"[rest % base];
	while (count)
		*out++ = digits[--count];
	return out;
}

static char *next_line(void)
{
	if (shared->printed > sizeof(shared->transcript) - 2048)
		die("the transcript is too long");
	return shared->transcript + shared->printed;
}

static void print_record(const char *prefix, const struct record *record)
{
	char *out = put_text(next_line(), prefix);
	const struct word *word = words;

	while (word < words + COUNT(words) && word->value != record->word)
		word++;
	if (word < words + COUNT(words))
		out = put_text(out, word->name);
	else
		out = put_field(out, "unknown value=", record->word, 16);
#define X(name, key, base)									\
	if (record->name)									\
		out = put_field(out, " " key "=", record->name, base);
	FIELDS(X)
#undef X
	*out++ = '\n';
	shared->printed = out - shared->transcript;
}

void print_step(const struct step *step)
{
	char actor[] = { '0' + step->process, '.', '0' + step->thread, ' ', 0 };

	print_record(actor, &step->action);
	for (int i = 0; i < step->count; i++)
		print_record("    ", &step->items[i]);
}

void print_result(const struct record *result)
{
	print_record("    = ", result);
}

void print_comment(const char *format, ...)
{
	char *out = put_text(next_line(), "# ");
	va_list arguments;

	va_start(arguments, format);
	out += vsprintf(out, format, arguments);
	va_end(arguments);
	*out++ = '\n';
	shared->printed = out - shared->transcript;
}
