/* SPDX-License-Identifier: GPL-2.0 */
/* The names of the protocol's commands, returns and object types, for messages. */
#ifndef NAMES_H
#define NAMES_H

#include <stdint.h>

/* Returns NULL if `value` is not a protocol code. */
const char *find_code_name(long long value);

/* Never returns NULL. The code 0, which poll_return() uses for no return, is "nothing". */
const char *get_code_name(uint32_t code);

#endif
