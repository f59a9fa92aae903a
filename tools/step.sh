# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Runs a long command with progress lines. The caller defines `log_message` and `die`.

# get_cpu_seconds PID: prints the CPU time of PID and its descendants, including reaped ones.
get_cpu_seconds() {
	{ cat /proc/[0-9]*/stat 2>/dev/null || true; } | awk -v top="$1" -v hz="$(getconf CLK_TCK)" '
		{ pid = $1; sub(/.*\) /, ""); parent[pid] = $2; ticks[pid] = $12 + $13 + $14 + $15 }
		END {
			for (pid in ticks) {
				for (up = pid; up != top && up in parent; up = parent[up]);
				if (up == top) sum += ticks[pid]
			}
			print int(sum / hz)
		}'
}

# format_remaining_time ELAPSED USED COST: extrapolates from CPU time, which accounts for core count and load.
format_remaining_time() {
	local seconds
	(($2 > 0 && $3 > 0)) || return 0
	seconds=$(($1 * ($3 - $2) / $2))
	if (($2 >= $3)); then
		echo ", longer than usual"
	elif ((seconds < 100)); then
		echo ", about $((seconds / 10 * 10 + 10)) s left"
	else
		echo ", about $(((seconds + 30) / 60)) min left"
	fi
}

# show_progress PID LOG COST
show_progress() {
	local start=$SECONDS elapsed
	while ! timeout "${PROGRESS_SECONDS:-30}" tail -s 0.2 --pid="$1" -f /dev/null; do
		elapsed=$((SECONDS - start))
		log_message "  $elapsed s$(format_remaining_time "$elapsed" "$(get_cpu_seconds "$1")" "$3"): $(tail -n 1 "$2" | cut -c 1-60)"
	done
}

# A parallel make continues long after an error, so the end of its log may not show it.
show_errors() {
	local errors='(^|[ :])(error|ERROR|Error)(:|\[| [0-9])|\*\*\*|undefined (reference|symbol)' first
	first=$(grep -a -n -m 1 -E "$errors" "$1" | cut -d : -f 1) || true
	if [[ -n $first ]] && ((first + 50 < $(wc -l <"$1"))); then
		sed -n "$((first > 5 ? first - 5 : 1)),$((first + 30))p" "$1"
		echo ...
		tail -n 10 "$1"
	else
		tail -n 60 "$1"
	fi
}

# run_step [--cost CPU-SECONDS] TITLE COMMAND...: with --cost, progress lines estimate the remaining time.
run_step() {
	local cost=0 title log pid progress_pid status=0
	[[ $1 != --cost ]] || { cost=$2; shift 2; }
	title=$1
	shift
	log=$(mktemp --tmpdir rust_binder-XXXXXX.log)
	if ((cost >= 100)); then
		log_message "$title (about $(((cost + 30) / 60)) CPU-minutes)"
	else
		log_message "$title"
	fi
	"$@" >"$log" 2>&1 </dev/null &
	pid=$!
	show_progress "$pid" "$log" "$cost" >&2 &
	progress_pid=$!
	wait "$pid" || status=$?
	wait "$progress_pid"
	if ((status != 0)); then
		show_errors "$log" >&2
		die "failed: $title; the full log is in $log"
	fi
	rm -f "$log"
}
