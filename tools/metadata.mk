# SPDX-License-Identifier: GPL-2.0
# Read after a kernel's Makefile, this adds a goal that builds only the metadata that a Rust module
# is compiled against. rustc emits no code, so the steps that read object code are disabled.

KBUILD_RUSTFLAGS += -Zno-codegen

metadata:
# For the other architectures, rustc has a target built in.
ifdef CONFIG_X86
	$(Q)$(MAKE) $(build)=scripts scripts/target.json
endif
	$(Q)$(MAKE) $(build)=rust rust/kernel.o OBJCOPY=true cmd_objtool= cmd_gendwarfksyms=
