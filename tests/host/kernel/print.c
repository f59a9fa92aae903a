// SPDX-License-Identifier: GPL-2.0
/* Prints the module `uapi` or `header` in Rust. build.rs generates names.h. */

#define __packed __attribute__((packed))

#include <linux/android/binderfs.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

#define CONSTANT(name, value) printf("pub const %s: u32 = %#x;\n", name, (unsigned int)(value))
#define MACRO(name) CONSTANT(#name, name)
#define OFFSET_AND_SIZE(name, member) offsetof(struct name, member), sizeof(((struct name *)0)->member)

/* Prints padding up to `offset` and then the member, unless an earlier union member overlaps it. */
static void print_member(const char *name, size_t offset, size_t size, size_t *end)
{
	if (offset < *end)
		return;
	printf("pub _before_%s: [u8; %zu], pub r#%s: [u8; %zu],\n", name, offset - *end, name,
	       size);
	*end = offset + size;
}

static void print_uapi(void)
{
	size_t size, end;

	MACRO(BINDER_CURRENT_PROTOCOL_VERSION);
	MACRO(_IOC_NRSHIFT);
	MACRO(_IOC_NRMASK);
	MACRO(_IOC_TYPESHIFT);
	MACRO(_IOC_SIZESHIFT);
	MACRO(_IOC_SIZEMASK);
	MACRO(_IOC_DIRSHIFT);
	MACRO(_IOC_READ);
	MACRO(_IOC_WRITE);
#define ENUMERATOR(prefix, name) CONSTANT(prefix #name, name);
#define STRUCTURE(name) \
	puts("#[repr(C)] pub struct " #name " {"); size = sizeof(struct name); end = 0;
#define MEMBER(name, member, flat) print_member(flat, OFFSET_AND_SIZE(name, member), &end);
#define END print_member("end", size, 0, &end); puts("}");
#include "names.h"
#undef ENUMERATOR
#undef STRUCTURE
#undef MEMBER
#undef END
}

static void print_header(void)
{
	MACRO(BINDER_CTL_ADD);
	MACRO(BINDERFS_MAX_NAME);

	puts("pub const ENUMERATORS: &[Enumerator] = &[");
#define ENUMERATOR(prefix, name)                                                           \
	printf("Enumerator { name: \"%s\", value: %#x, number: %u, payload: %u },\n", #name, \
	       (unsigned int)name, (unsigned int)_IOC_NR(name), (unsigned int)_IOC_SIZE(name));
#define STRUCTURE(name)
#define MEMBER(name, member, flat)
#define END
#include "names.h"
#undef ENUMERATOR
#undef STRUCTURE
#undef MEMBER
#undef END
	puts("];");

#define ENUMERATOR(prefix, name) CONSTANT(#name, name);
#define STRUCTURE(name) \
	printf("pub mod %s {\npub const SIZE: usize = %zu;\n", #name, sizeof(struct name));
#define MEMBER(name, member, flat)                                                      \
	printf("pub const r#%s: super::Field = super::Field { offset: %zu, size: %zu };\n", \
	       flat, OFFSET_AND_SIZE(name, member));
#define END puts("}");
#include "names.h"
}

int main(int argc, char **argv)
{
	if (argc == 2 && !strcmp(argv[1], "uapi"))
		print_uapi();
	else
		print_header();
	return 0;
}
