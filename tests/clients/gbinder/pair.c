// SPDX-License-Identifier: GPL-2.0
/*
 * gbinder-pair service DEVICE
 * gbinder-pair client DEVICE WORD...
 *
 * A call in the style of a HIDL HAL, made with libgbinder. It carries a vector of strings (three
 * levels of buffer objects) and a native handle (an fd array inside a buffer object) with a pipe
 * for each string. The service writes each string to its pipe, and replies with the strings joined
 * and with a native handle of its own. The client prints all that it got.
 */
#include <err.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <gbinder.h>

#define NAME "pair"
#define INTERFACE "example.IPair"
#define MAX_PIPES 8
/* Follows the descriptors in a native handle, and the driver must not modify it. */
#define TRAILER 0x7e57

static void append_handle(GBinderWriter *writer, const int *fds, guint count)
{
	GBinderFds *native = gbinder_writer_malloc0(writer,
						    sizeof(*native) + (count + 1) * sizeof(int));
	GBinderHidlHandle *handle = gbinder_writer_new0(writer, GBinderHidlHandle);
	GBinderParent parent = { .offset = GBINDER_HIDL_HANDLE_VALUE_OFFSET };
	int *slots = (int *)(native + 1);

	native->version = GBINDER_HIDL_FDS_VERSION;
	native->num_fds = count;
	native->num_ints = 1;
	memcpy(slots, fds, count * sizeof(int));
	slots[count] = TRAILER;
	handle->data.fds = native;
	parent.index = gbinder_writer_append_buffer_object(writer, handle, sizeof(*handle));
	gbinder_writer_append_fds(writer, native, &parent);
}

/* Follows the pointer that the driver has rewritten, as HIDL's generated code does. */
static const GBinderFds *read_handle(GBinderReader *reader, guint count)
{
	const GBinderHidlHandle *handle = gbinder_reader_read_hidl_struct(reader,
									  GBinderHidlHandle);

	if (!handle || handle->data.fds->num_fds != count ||
	    gbinder_fds_get_fd(handle->data.fds, count) != TRAILER)
		errx(1, "the native handle is corrupt");
	return handle->data.fds;
}

static void write_text(int fd, const char *text)
{
	if (write(fd, text, strlen(text)) != (ssize_t)strlen(text))
		err(1, "write to descriptor %d", fd);
}

static void create_pipe(int *reader, int *writer)
{
	int fds[2];

	if (pipe(fds))
		err(1, "pipe");
	*reader = fds[0];
	*writer = fds[1];
}

/* Returns only when every copy of the pipe's other end is closed. */
static void print_until_eof(int fd)
{
	char text[64];
	ssize_t size;

	while ((size = read(fd, text, sizeof(text))) > 0)
		fwrite(text, 1, size, stdout);
	if (size < 0)
		err(1, "read from descriptor %d", fd);
	putchar('\n');
}

static GBinderLocalReply *handle_transaction(GBinderLocalObject *object,
					     GBinderRemoteRequest *request,
					     guint code G_GNUC_UNUSED, guint flags G_GNUC_UNUSED,
					     int *status, void *data G_GNUC_UNUSED)
{
	GBinderLocalReply *reply = gbinder_local_object_new_reply(object);
	const GBinderFds *pipes;
	GBinderReader reader;
	GBinderWriter writer;
	char **words, *joined;
	int remote_fd, local_fd;

	gbinder_remote_request_init_reader(request, &reader);
	words = gbinder_reader_read_hidl_string_vec(&reader);
	if (!words)
		errx(1, "the vector of strings is corrupt");
	pipes = read_handle(&reader, g_strv_length(words));
	for (guint i = 0; words[i]; i++)
		write_text(gbinder_fds_get_fd(pipes, i), words[i]);

	create_pipe(&remote_fd, &local_fd);
	write_text(local_fd, "done");
	close(local_fd);
	joined = g_strjoinv("+", words);
	gbinder_local_reply_init_writer(reply, &writer);
	/*
	 * A HIDL reply starts with a status. The driver accepts no object at offset 0 as a parent.
	 */
	gbinder_writer_append_int32(&writer, GBINDER_STATUS_OK);
	gbinder_writer_append_hidl_string_copy(&writer, joined);
	append_handle(&writer, &remote_fd, 1);
	g_free(joined);
	g_strfreev(words);
	*status = GBINDER_STATUS_OK;
	return reply;
}

static void run_service(GBinderServiceManager *manager)
{
	GBinderLocalObject *object =
		gbinder_servicemanager_new_local_object(manager, INTERFACE, handle_transaction, NULL);

	if (gbinder_servicemanager_add_service_sync(manager, NAME, object) != GBINDER_STATUS_OK)
		errx(1, "could not register");
	puts("registered");
	fflush(stdout);
	g_main_loop_run(g_main_loop_new(NULL, FALSE));
}

static GBinderRemoteReply *send_words(GBinderClient *client, const char **words, const int *pipes,
				      int count)
{
	GBinderLocalRequest *request = gbinder_client_new_request(client);
	GBinderRemoteReply *reply;
	GBinderWriter writer;
	int status;

	gbinder_local_request_init_writer(request, &writer);
	gbinder_writer_append_hidl_string_vec(&writer, words, count);
	append_handle(&writer, pipes, count);
	reply = gbinder_client_transact_sync_reply(client, GBINDER_FIRST_CALL_TRANSACTION, request,
						   &status);
	if (!reply || status != GBINDER_STATUS_OK)
		errx(1, "the call failed with status %d", status);
	gbinder_local_request_unref(request);
	return reply;
}

static void run_client(GBinderServiceManager *manager, const char **words, int count)
{
	GBinderRemoteObject *service = gbinder_servicemanager_get_service_sync(manager, NAME, NULL);
	int local_fds[MAX_PIPES], remote_fds[MAX_PIPES], status;
	GBinderRemoteReply *reply;
	GBinderReader reader;

	if (!service)
		errx(1, "the service is not registered");
	for (int i = 0; i < count; i++)
		create_pipe(&local_fds[i], &remote_fds[i]);
	reply = send_words(gbinder_client_new(service, INTERFACE), words, remote_fds, count);

	/* The service closes none of the array's descriptors. The driver does, with the buffer. */
	for (int i = 0; i < count; i++) {
		close(remote_fds[i]);
		printf("pipe %d: ", i);
		print_until_eof(local_fds[i]);
	}
	gbinder_remote_reply_init_reader(reply, &reader);
	if (!gbinder_reader_read_int32(&reader, &status) || status != GBINDER_STATUS_OK)
		errx(1, "the reply's status is corrupt");
	printf("reply: %s\n", gbinder_reader_read_hidl_string_c(&reader) ?: "(corrupt)");
	printf("reply's pipe: ");
	print_until_eof(gbinder_fds_get_fd(read_handle(&reader, 1), 0));
	gbinder_remote_reply_unref(reply);
}

int main(int argc, const char **argv)
{
	GBinderServiceManager *manager;

	if (argc < 3 || argc > 3 + MAX_PIPES)
		errx(2, "usage: gbinder-pair service DEVICE | client DEVICE WORD...");
	manager = gbinder_servicemanager_new(argv[2]);
	if (!manager)
		errx(1, "could not open %s", argv[2]);
	if (!strcmp(argv[1], "service"))
		run_service(manager);
	else
		run_client(manager, argv + 3, argc - 3);
	return 0;
}
