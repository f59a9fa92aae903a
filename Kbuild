# SPDX-License-Identifier: GPL-2.0

# In Android's tree, the option for a Rust Binder module builds this one, unless
# `tools/add-to-kernel --built-in` has set the option in the parent makefile.
ifneq ($(KBUILD_EXTMOD),)
CONFIG_ANDROID_RUST_BINDER := m
CONFIG_ANDROID_RUST_BINDER_NO_LSM_HOOKS := $(if $(filter 1,$(NO_LSM_HOOKS)),y)
$(if $(filter-out 0 1,$(NO_LSM_HOOKS)),$(error NO_LSM_HOOKS takes 0 or 1, not '$(NO_LSM_HOOKS)'))
endif
CONFIG_ANDROID_RUST_BINDER ?= $(filter m,$(CONFIG_ANDROID_BINDER_IPC_RUST))

obj-$(CONFIG_ANDROID_RUST_BINDER) += rust_binder.o
rust_binder-y := crate.o crate_digest.o sys/lsm.o sys/memory.o sys/netlink.o sys/params.o \
	sys/sleep.o sys/tasks.o sys/trace.o sys/wrappers.o sys/compat/backports.o

# $(call exports,SYMBOL,FILES): whether the kernel exports a symbol that one of those source files
# defines. Inside a tree, Module.symvers is missing or stale.
ifneq ($(KBUILD_EXTMOD),)
exports = $(shell grep -sow $(1) $(objtree)/Module.symvers)
else
exports = $(shell grep -sh ^EXPORT_SYMBOL $(addprefix $(srctree)/,$(2)) | grep -ow $(1))
endif

# $(call define-if,CONDITION,NAME) defines NAME for both C and Rust.
define-if = $(if $(1),$(eval ccflags-y += -D$(2))$(eval rustflags-y += --cfg $(2)))

# Android's kernel has the C driver built in, and lets a module replace it.
binder-pick := $(call exports,binder_try_unload_builtin,drivers/android/binder_pick.c)
is-android := $(binder-pick)$(call exports,unload_binder,drivers/android/binder.c)
for-android := $(and $(is-android),$(filter y,$(CONFIG_ANDROID_BINDER_IPC)))
takes-over := $(and $(for-android),$(filter m,$(CONFIG_ANDROID_RUST_BINDER)))
rust_binder-y += $(if $(is-android)$(CONFIG_ANDROID_KABI_RESERVE),sys/compat/android.o)
$(call define-if,$(binder-pick),HAVE_BINDER_PICK)
$(call define-if,$(for-android),FOR_ANDROID)
$(call define-if,$(takes-over),HAVE_TAKEOVER)

# Android's options build the driver without this Kconfig, so check its dependencies here.
ifneq ($(for-android),)
$(foreach option,RUST 64BIT MMU MULTIUSER NET RT_MUTEXES,\
	$(if $(CONFIG_$(option)),,$(error rust_binder needs CONFIG_$(option))))
endif

# Not every kernel exports the per-VMA lock.
vma-lock := $(call exports,lock_vma_under_rcu,mm/memory.c mm/mmap_lock.c)
$(call define-if,$(vma-lock)$(filter y,$(CONFIG_ANDROID_RUST_BINDER)),HAVE_LOCK_VMA)

# Any other module is linked again under the C driver's name, which tools expect.
ifeq ($(CONFIG_ANDROID_RUST_BINDER)$(takes-over),m)
obj-m += binder_linux.o
binder_linux-y := $(rust_binder-y:sys/params.o=sys/params_linux.o)
# KBUILD_MODNAME, which rate limits print, would otherwise be both names.
$(addprefix $(obj)/,$(rust_binder-y)): private modname-multi := rust_binder
endif

# Without CONFIG_SECURITY, there are no hooks to omit. The option affects only C files.
omits-hooks := $(and $(CONFIG_ANDROID_RUST_BINDER_NO_LSM_HOOKS),$(CONFIG_SECURITY))
CFLAGS_sys/lsm.o := $(if $(omits-hooks),-DNO_LSM_HOOKS)

# binder-status reads the suffix, in modinfo and in sysfs.
driver-version := $(shell sed -n 's/.* VERSION: &str = "\(.*\)";/\1/p' $(src)/sys/version.rs)
CFLAGS_sys/params.o := -DDRIVER_VERSION='"$(driver-version)$(if $(omits-hooks),+no-lsm-hooks)"'

CFLAGS_sys/params_linux.o := $(CFLAGS_sys/params.o) -DAS_BINDER_LINUX
$(obj)/sys/params_linux.o: $(src)/sys/params.c FORCE
	$(call if_changed_rule,cc_o_c)

# The generated headers and the trace header are included by their bare names.
ccflags-y += -I$(obj) -I$(src)/sys

# Rust declares the C functions. The C files include those declarations, so a mismatch
# fails the build.
quiet_cmd_ffi = GEN     $@
      cmd_ffi = $(AWK) -f $(real-prereqs) > $@

$(obj)/ffi.h: $(addprefix $(src)/sys/,ffi.awk attributes.rs ffi.rs) FORCE
	$(call if_changed,ffi)

$(obj)/ffi_trace.h: $(addprefix $(src)/sys/,ffi.awk trace.rs) FORCE
	$(call if_changed,ffi)

$(addprefix $(obj)/,$(filter sys/%,$(rust_binder-y)) sys/params_linux.o): \
	$(addprefix $(obj)/,ffi.h ffi_trace.h probed.h)

# Most C helpers are short leaf functions.
ccflags-y += $(call cc-option,-momit-leaf-frame-pointer)

# A lint that a newer compiler adds must not fail a user's build, not even under CONFIG_WERROR. With
# W=e, as in `make lint`, it does.
ifeq ($(findstring e,$(KBUILD_EXTRA_WARN)),)
ccflags-y += -Wno-error
RUSTFLAGS_crate.o += --cap-lints=warn
else
ccflags-y += -Werror
RUSTFLAGS_crate.o += -Dwarnings
endif

# The kernel crate's features, as --cfg arguments. With no feature enabled, the probe must compile.
compile-probe = $(RUSTC) $(rust_flags) -Zcrate-attr=no_std -Zunstable-options --extern kernel \
	$(if $(wildcard $(objtree)/rust/libpin_init.rmeta),--extern pin_init) \
	--crate-type rlib -L $(objtree)/rust/ --sysroot=/dev/null --cap-lints allow \
	--emit=metadata=$@.rmeta $<
quiet_cmd_features = PROBE   $@
      cmd_features = $(compile-probe); \
	for name in $$(grep -o 'HAVE_[A-Z_]*' $<); do \
		$(compile-probe) --cfg $$name 2>/dev/null || name=NEEDS_BACKPORTS; \
		echo --cfg=$$name; \
	done | sort -u > $@

$(obj)/features.cfg: $(src)/sys/compat/probe.rs $(objtree)/rust/libkernel.rmeta FORCE
	+$(call if_changed,features)

# The same, for C.
quiet_cmd_probed = GEN     $@
      cmd_probed = sed 's/^--cfg=/$(pound)define /' $< > $@

$(obj)/probed.h: $(obj)/features.cfg FORCE
	$(call if_changed,probed)

# The C compiler's view of the kernel's structures, as assertions for sys/layout.rs.
quiet_cmd_layout = GEN     $@
      cmd_layout = sed -n 's/.*"->\(.*\)".*/\1/p' $< > $@

$(obj)/layout.inc: $(obj)/sys/layout.s FORCE
	$(call if_changed,layout)

# modpost computes srcversion from each object's source file, which for a crate is only its root.
# This file makes srcversion depend on the whole crate.
quiet_cmd_digest = GEN     $@
      cmd_digest = sha1sum < $< | sed 's/\([0-9a-f]*\).*/$(pound)define CRATE_SHA1 "\1"/' > $@

$(obj)/crate_digest.c: $(obj)/crate.o FORCE
	$(call if_changed,digest)

targets += crate_digest.c features.cfg probed.h ffi.h ffi_trace.h layout.inc sys/layout.s
clean-files += *.bc *.rmeta

# The tables of operations are constants that point to this module, which is a static. Rust 1.82
# allows that only with unstable features.
const-features := const_mut_refs,const_refs_to_static
$(obj)/crate.o: private rust_common_cmd += -Zcrate-attr='feature($(const-features))' \
	-Zallow-features=$(rust_allowed_features),$(const-features)

# A generic function's mangled name spells out its type arguments, and can exceed KSYM_NAME_LEN, 512
# with objtool's prefix `__pfx_` and a NUL. Truncate such names, with a number that keeps them unique.
shorten-symbols = $(NM) --defined-only $@ | \
	$(AWK) 'length($$3) > 505 { print $$3, substr($$3, 1, 495) "_" NR }' > $(tmp-target); \
	$(OBJCOPY) --redefine-syms=$(tmp-target) $@; rm $(tmp-target)

# kbuild's rule for Rust, with that step before objtool.
quiet_cmd_crate = $(quiet_cmd_rustc_o_rs)
      cmd_crate = $(subst $(cmd_objtool),,$(cmd_rustc_o_rs)); $(shorten-symbols) $(cmd_objtool)

define rule_crate
	$(call cmd_and_fixdep,crate)
	$(call cmd,gen_objtooldep)
endef

# The linked object has the module's name, so the crate's object needs a different one.
RUSTFLAGS_crate.o += @$(obj)/features.cfg
$(obj)/crate.o: export BINDER_LAYOUT := $(abspath $(obj)/layout.inc)
$(obj)/crate.o: $(src)/rust_binder.rs $(obj)/features.cfg $(obj)/layout.inc FORCE
	+$(call if_changed_rule,crate)
