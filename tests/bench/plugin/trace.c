// SPDX-License-Identifier: GPL-2.0
/*
 * Writes all that the guest's kernel does in the first operations of a window, as lines of
 * "CPU x|r|w ADDRESS SIZE" for an instruction, a read and a write. "step" ends an operation, and an
 * empty line the window. host/traces.py parses them.
 */
#include <inttypes.h>

#include "plugin.h"

#define STEPS 40
#define READS_AND_WRITES 3

FILE *trace_file;
static _Atomic int steps_left;

static bool is_kernel_address(uint64_t address)
{
	return address >> 63;
}

static void write_event(unsigned int cpu, char kind, uint64_t address, unsigned int size)
{
	if (steps_left > 0 && is_kernel_address(address))
		fprintf(trace_file, "%u %c %" PRIx64 " %u\n", cpu, kind, address, size);
}

/* The kernel's addresses all have the same top byte, so that can carry the size. */
static void on_execute(unsigned int cpu, void *data)
{
	write_event(cpu, 'x', (uintptr_t)data | 0xffULL << 56, (uintptr_t)data >> 56);
}

static void on_memory_access(unsigned int cpu, uint32_t access, uint64_t address, void *data UNUSED)
{
	write_event(cpu, qemu_plugin_mem_is_store(access) ? 'w' : 'r', address,
	     1 << qemu_plugin_mem_size_shift(access));
}

void trace_instruction(struct qemu_instruction *insn)
{
	uint64_t address = qemu_plugin_insn_vaddr(insn), size = qemu_plugin_insn_size(insn);

	if (!trace_file || !is_kernel_address(address))
		return;
	qemu_plugin_register_vcpu_insn_exec_cb(insn, on_execute, 0,
					       (void *)(uintptr_t)(address << 8 >> 8 | size << 56));
	qemu_plugin_register_vcpu_mem_cb(insn, on_memory_access, 0, READS_AND_WRITES, NULL);
}

void trace_begin(void)
{
	steps_left = trace_file ? STEPS : 0;
}

void trace_step(void)
{
	if (steps_left > 0) {
		steps_left--;
		fputs("step\n", trace_file);
	}
}

void trace_end(void)
{
	steps_left = 0;
	if (trace_file) {
		fputc('\n', trace_file);
		fflush(trace_file);
	}
}
