/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BACKGROUND_H
#define BACKGROUND_H

/* Starts processes that read the logs, force reclaim, and mount, until the test ends. */
void start_background_processes(void);

/* Reads a log to its end. A per-process log may be removed at any moment. */
void read_log(const char *path);

#endif
