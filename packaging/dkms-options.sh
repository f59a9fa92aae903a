# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Exports the build options of the administrator's DKMS settings, which may test `kernelver`.

# shellcheck source=/dev/null
[[ ! -r /etc/dkms/rust-binder.conf ]] || . /etc/dkms/rust-binder.conf
export NO_LSM_HOOKS RUSTC
