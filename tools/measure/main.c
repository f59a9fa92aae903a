// SPDX-License-Identifier: GPL-2.0
/*
 * binder-measure times calls on the Binder driver that this machine runs, and the same exchange on
 * a Unix socket. Each row of its table has new processes, and new devices in a binderfs mount that
 * no other program can see, or else one existing device that no other program uses.
 */
#include <stdio.h>

#include "measure.h"

static void flush_output(void)
{
	if (fflush(stdout) || ferror(stdout))
		fail("cannot write the results: %m");
}

static void plan_rows(struct figures rows[ROW_COUNT], struct load load)
{
	struct load single_pair = load, idle_pair = load, many_pairs = load;

	single_pair.pairs = idle_pair.pairs = 1;
	single_pair.idle_ms = many_pairs.idle_ms = 0;
	rows[0] = (struct figures){ "back_to_back", "back to back", &binder_transport,
				    .load = single_pair };
	rows[2] = (struct figures){ "defer_complete", "TF_DEFER_COMPLETE",
				    &deferring_binder_transport, .load = single_pair };
	rows[3] = (struct figures){ "after_idle", "", &binder_transport, .load = idle_pair };
	snprintf(rows[3].title, sizeof(rows[3].title), "after %u ms idle", load.idle_ms);
	rows[5] = (struct figures){ "many_pairs", "", &binder_transport, .load = many_pairs };
	snprintf(rows[5].title, sizeof(rows[5].title), "%u %s", load.pairs,
		 load.pairs == 1 ? "pair" : "pairs at once");
	/* Each row of plain Binder calls is followed by the same on a socket. */
	for (int i = 0; i < ROW_COUNT - 1; i++) {
		if (rows[i].transport == &binder_transport) {
			rows[i + 1] = rows[i];
			rows[i + 1].transport = &socket_transport;
		}
	}
}

int main(int argc, char **argv)
{
	struct options options = parse_options(argc, argv);
	static struct metrics metrics;
	static struct report report;

	if (options.device)
		select_existing_device(options.device, options.manager_uid);
	else if (has_binderfs())
		mount_binderfs();
	else
		select_reserved_device();

	detect_machine(&report.machine);
	report.device = get_existing_device();
	report.request_size = options.load.size;
	plan_rows(report.rows, options.load);

	if (!options.is_json)
		print_table_header(&report);
	for (struct figures *row = report.rows; row < report.rows + ROW_COUNT; row++) {
		/* A row takes a while, so the table shows each as soon as it is known. */
		flush_output();
		run_pairs(row->transport, &row->load, &metrics);
		compute_figures(row, &metrics);
		if (!options.is_json)
			print_table_row(row);
	}
	if (options.is_json)
		print_json(&report);
	else
		print_table_footer();
	flush_output();
	return 0;
}
