// SPDX-License-Identifier: GPL-2.0
/* Generates a transaction's contents: a valid graph of objects, which may then be corrupted. */
#include "model.h"

#define MAX_OBJECTS 7
/* An upper bound on a parcel's size without its tail and buffer objects, even if corrupted. */
#define PARCEL_OVERHEAD 640
#define HUGE (5 << 20)

/* The buffer objects that can still take a pointer or an array: the last one, and its parents. */
struct path {
	int depth;
	struct {
		int index;
		int64_t used, length;
	} buffers[MAX_OBJECTS];
};

static int choose_file(void)
{
	if (should_corrupt())
		return ONE_OF(-1, 200, DEVICE_FD + 1, DEVICE_FD + 2);
	return FIRST_FILE + random_below(FILES);
}

static struct record choose_flat_object(void)
{
	const struct frame *top = top_frame(get_thread_model());
	bool strong = random_percent(80), accepts_fds = !top || top->accepts_files;
	int handle = random_percent(50) ? choose_handle(strong) : -1;
	struct record object = { 0 };

	if (random_percent(model->config.files) && (accepts_fds || random_percent(20))) {
		object.word = BINDER_TYPE_FD;
		object.fd = choose_file();
	} else if (handle >= 0) {
		object.word = strong ? BINDER_TYPE_HANDLE : BINDER_TYPE_WEAK_HANDLE;
		object.handle = handle;
		object.flags = OWNER_FLAGS(get_handle_owner(handle));
	} else {
		return choose_node(strong ? BINDER_TYPE_BINDER : BINDER_TYPE_WEAK_BINDER);
	}
	if (random_percent(15)) {
		object.pad = 0xbad;
		object.cookie = 0xfeed;
	}
	return object;
}

/* Reserves `size` bytes in a buffer on the path, after all earlier fixups in that buffer. */
static bool attach_to_parent(struct path *path, struct record *object, int64_t size)
{
	int level = random_below(path->depth);
	int64_t offset = path->buffers[level].used + ONE_OF(0, 0, 0, 4, 8);

	if (!path->depth || offset + size > path->buffers[level].length)
		return false;
	if (random_percent(15))
		offset = (path->buffers[level].length - size) & ~3;
	object->parent = path->buffers[level].index;
	object->offset = offset;
	path->buffers[level].used = offset + size;
	path->depth = level + 1;
	return true;
}

static struct record choose_graph_object(struct path *path, int index)
{
	struct record array = { .word = BINDER_TYPE_FDA, .count = ONE_OF(0, 1, 1, 2, 3) };
	struct record buffer = { .word = BINDER_TYPE_PTR };

	if (random_percent(35) && attach_to_parent(path, &array, 4 * array.count)) {
		array.fd = choose_file();
		return array;
	}
	buffer.length = ONE_OF(0, 5, 8, 16, 28, 40, 64, 64);
	if (random_percent(2) && !model->config.slot)
		buffer.length = 5000;
	if (random_percent(80) && attach_to_parent(path, &buffer, 8))
		buffer.flags = BINDER_BUFFER_FLAG_HAS_PARENT;
	else
		path->depth = 0;
	path->buffers[path->depth].index = index;
	path->buffers[path->depth].used = 0;
	path->buffers[path->depth++].length = buffer.length;
	return buffer;
}

static void corrupt_parent_link(struct record *object)
{
	bool array = object->word == BINDER_TYPE_FDA;

	switch (random_below(5)) {
	case 0:
		object->parent = random_percent(85) ? random_below(MAX_OBJECTS) :
						      ONE_OF(-1, 1LL << 32, 1LL << 61);
		break;
	case 1:
		object->offset += ONE_OF(-8, -4, -1, 1, 2, 4, 8, 32, 1LL << 32, INT64_MIN);
		break;
	case 2:
		if (array)
			object->count = ONE_OF(0, 4, 17, 1LL << 30, 1LL << 62, -1);
		else
			object->flags ^= ONE_OF(BINDER_BUFFER_FLAG_HAS_PARENT, 2);
		break;
	case 3:
		if (array)
			object->pad = 0xbad;
		else
			object->length = ONE_OF(0, 4, 7, 12, -1, -8, HUGE);
		break;
	default:
		if (!array && random_percent(50))
			object->shift = ONE_OF(1, 2, 4);
		else if (!array)
			object->lost = ONE_OF(1, 4, 8, 10000);
	}
}

static void corrupt_object(struct record *object)
{
	if ((object->word == BINDER_TYPE_PTR || object->word == BINDER_TYPE_FDA) &&
	    random_percent(75))
		corrupt_parent_link(object);
	else if (random_percent(65))
		object->skew = ONE_OF(-48, -24, -8, -4, 1, 2, 4, 8, 24, 4096, 1LL << 32, INT64_MIN);
	else if (random_percent(50))
		object->gap = ONE_OF(1, 2, 6);
	else
		*object = (struct record){ .word = RAW_OBJECT, .value = ONE_OF(0, B_TYPE_LARGE) };
}

static void corrupt_transaction(struct record *command)
{
	switch (random_below(6)) {
	case 0:
		command->tail = 0;
		command->skew = ONE_OF(-1, -4, -8, -20, -24, HUGE, 1LL << 32, INT64_MIN);
		break;
	case 1:
		command->offsets_skew = ONE_OF(-8, -4, 1, 4, 8, 16, HUGE, INT64_MIN);
		break;
	case 2:
		command->buffers_skew = ONE_OF(-8, -1, 4, 8, 64, HUGE, INT64_MIN);
		break;
	case 3:
		command->lost = ONE_OF(1, 8, 30, 100000);
		break;
	case 4:
		command->offsets_lost = ONE_OF(1, 8, 1000);
		break;
	default:
		command->pad = 0xbad;
	}
}

/* Charges a parcel to the case's byte budget, so that the end of a large mapping stays free. */
static bool charge_budget(const struct record *command, int objects)
{
	int64_t size = PARCEL_OVERHEAD + command->tail;

	for (int i = 1; i <= objects; i++)
		if (command[i].length > 0 && command[i].length < HUGE)
			size += command[i].length;
	model->bytes_left -= size;
	return model->bytes_left >= 0;
}

void generate_parcel(struct step *step, struct record *head)
{
	bool graph = random_percent(model->config.graphs);
	int count = graph ? 1 + random_below(MAX_OBJECTS) :
		    random_percent(model->config.objects) ? ONE_OF(1, 1, 1, 2, 2, 4) : 0;
	struct record *command = add_item(step, head);
	struct path path = { 0 };

	if (graph != (should_corrupt() && random_percent(20)))
		command->word = is_reply(head->word) ? BC_REPLY_SG : BC_TRANSACTION_SG;
	command->fill = model->config.slot;
	if (!command->fill)
		command->tail = random_percent(2) ? random_below(20000) :
			ONE_OF(0, 0, 1, 4, 8, 13, 64, 200);
	for (int i = 0; i < count; i++) {
		struct record object = graph && random_percent(80) ?
			choose_graph_object(&path, i) : choose_flat_object();

		/* The C driver rejects a parent at offset 0, so a graph seldom starts there. */
		object.gap = graph && !i && random_percent(90) ? 8 : ONE_OF(0, 0, 0, 4, 8, 20);
		add_item(step, &object);
	}
	for (int i = 1; i <= count; i++)
		if (should_corrupt())
			corrupt_object(&command[i]);
	while (should_corrupt())
		corrupt_transaction(command);
	if (!charge_budget(command, count))
		step->count -= 1 + count;
}
