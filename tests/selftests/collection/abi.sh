#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Every ioctl, command, object and flag, with its failures.
exec "$(dirname "$0")/binder-sandbox" binder-abi "$@"
