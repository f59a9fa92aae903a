// SPDX-License-Identifier: GPL-2.0
/*
 * The memory that a step passes to the driver. It is static, so that an address which is delivered
 * as plain bytes is the same in both guests.
 */
#include <string.h>
#include <sys/mman.h>

#include "shared_state.h"

/* A multiple of every page size. A larger size is never accepted, so it needs no memory. */
#define BLOCK (64 << 10)
#define GUARDED_COUNT 4

static char arena[8 * BLOCK] __attribute__((aligned(8)));
static size_t used;

static struct {
	char mapped[BLOCK], unmapped[BLOCK];
} guarded_buffers[GUARDED_COUNT] __attribute__((aligned(BLOCK)));
static int guarded_used;

void prepare_memory(void)
{
	for (int i = 0; i < GUARDED_COUNT; i++)
		if (mprotect(guarded_buffers[i].unmapped, BLOCK, PROT_NONE))
			die("cannot protect memory: %m");
}

void reset_memory(void)
{
	used = guarded_used = 0;
}

void *allocate_pattern(uint64_t size, uint64_t seed)
{
	uint64_t *words = (uint64_t *)(arena + used);
	size_t count = size <= BLOCK ? ALIGN8(size) / 8 : 0;

	used += count * 8;
	if (used > sizeof(arena))
		die("this step needs too much memory");
	for (size_t i = 0; i < count; i++)
		words[i] = (seed * 4099 + i + 1) * 0x9e3779b97f4a7c15;
	return words;
}

/* Returns the memory, or a copy whose last `lost` bytes fault. */
void *with_unmapped_tail(void *memory, uint64_t size, uint64_t lost)
{
	size_t kept = size > lost && size <= BLOCK ? size - lost : 0;

	if (!lost)
		return memory;
	return memcpy(guarded_buffers[guarded_used++ % GUARDED_COUNT].mapped + BLOCK - kept, memory,
		      kept);
}
