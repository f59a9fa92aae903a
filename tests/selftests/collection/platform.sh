#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# binderfs, containers, the logs, trace events and netlink.
exec "$(dirname "$0")/binder-sandbox" binder-platform "$@"
