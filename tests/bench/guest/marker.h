/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The guest delimits the QEMU plugin's windows by executing `nopl MARKER(%rax)`. No compiler
 * emits a nop with such a displacement, and without the plugin it does nothing.
 */
#ifndef MARKER_H
#define MARKER_H

#define MARKER_BEGIN 0x42494e31
#define MARKER_END 0x42494e32
#define MARKER_STEP 0x42494e33
/* Within a window, no instruction is counted from MARKER_PAUSE to MARKER_RESUME. */
#define MARKER_PAUSE 0x42494e34
#define MARKER_RESUME 0x42494e35

#define mark(marker) __asm__ volatile("nopl %c0(%%rax)" : : "i"(marker) : "memory")

#endif
