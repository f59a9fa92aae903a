/* SPDX-License-Identifier: GPL-2.0 */
#ifndef PLUGIN_H
#define PLUGIN_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#define UNUSED __attribute__((unused))

/* Debian ships no header for plugins, so these are the parts of the interface that we use. */
struct qemu_block;
struct qemu_instruction;
struct qemu_info {
	const char *target;
	int oldest_api, newest_api;
};
typedef void action_fn(unsigned int cpu, void *data);

void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*fn)(uint64_t, struct qemu_block *));
void qemu_plugin_register_vcpu_insn_exec_cb(struct qemu_instruction *insn, action_fn *fn, int flags,
					    void *data);
size_t qemu_plugin_tb_n_insns(const struct qemu_block *block);
struct qemu_instruction *qemu_plugin_tb_get_insn(const struct qemu_block *block, size_t index);
uint64_t qemu_plugin_insn_vaddr(const struct qemu_instruction *insn);
size_t qemu_plugin_insn_size(const struct qemu_instruction *insn);
/* Up to API 2 this takes one argument and returns the bytes. Later it copies them out. */
const void *qemu_plugin_insn_data(const struct qemu_instruction *insn, void *out, size_t size);
void qemu_plugin_register_vcpu_mem_cb(struct qemu_instruction *insn,
				      void (*fn)(unsigned int, uint32_t, uint64_t, void *),
				      int flags, int reads_and_writes, void *data);
unsigned int qemu_plugin_mem_size_shift(uint32_t access);
bool qemu_plugin_mem_is_store(uint32_t access);

/* trace.c, which does nothing without this file. */
extern FILE *trace_file;

void trace_begin(void);
void trace_step(void);
void trace_end(void);
void trace_instruction(struct qemu_instruction *insn);

#endif
