/* SPDX-License-Identifier: GPL-2.0 */
/* Measuring the whole guest's memory, in bytes. */
#ifndef MEMORY_H
#define MEMORY_H

#define KIB 1024L
#define MIB (1024 * KIB)

/* Skips the test on the debug kernel. */
void require_exact_sizes(void);
long get_free_bytes(void);
/* The size of the slab objects that remain after every cache has been shrunk. */
long measure_slab_bytes(void);

#endif
