# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Runs QEMU, and maps the outcome to an exit status.

KERNEL_FAULT_PATTERN='BUG:|BUG at|WARNING:|Oops|Kernel panic|general protection fault|rust_kernel: panicked'
KERNEL_FAULT_PATTERN+='|KASAN|UBSAN:|DEADLOCK|blocked for more than|detected stall|Internal error:'

# /dev/kvm can open and still fail to run a guest, so probe it with one boot. Without a root file
# system the kernel panics, which makes QEMU exit.
probe_kvm() {
	timeout -s KILL 10 "$QEMU" -accel kvm -cpu host -nodefaults -nic none -display none -no-reboot \
		-kernel "$IMAGE" -append 'console=ttyS0 panic=-1 reboot=t' -serial "file:$1/log" \
		>/dev/null 2>&1 </dev/null || return 0
	! grep -q 'Kernel panic' "$1/log" || touch "$1/works"
}

is_kvm_usable() {
	local probe_directory
	[[ $GUEST_ARCH == x86_64 && $(uname -m) == x86_64 && -w /dev/kvm ]] || return 1
	probe_directory=$CACHE/kvm-$(uname -rn | compute_digest)
	build_once "$probe_directory" probe_kvm 2>/dev/null
	[[ -e $probe_directory/works ]]
}

# An emulated CPU reads the host's TSC, but is too slow to calibrate it, and would fall back on the
# jiffies clocksource. The host's BogoMIPS are twice the TSC frequency in MHz.
get_host_tsc_khz() {
	awk '$1 == "bogomips" { printf "%d", $3 * 500; exit }' /proc/cpuinfo
}

# The kernel patches its code mostly during boot, and each patch interrupts every CPU, so /init
# brings the other CPUs online afterwards. lpj presets loops_per_jiffy for HZ=250, because their
# calibration would be slow and then fail.
get_emulated_cpu_options() {
	local khz
	khz=$(get_host_tsc_khz)
	echo "tsc_early_khz=$khz lpj=$((khz * 4)) maxcpus=1"
}

set_machine_args() {
	# With five-level paging, an interrupt while the CPU is identified triggers a KASAN report.
	local cpu=max,la57=off bus param
	local cmdline='panic=-1 oops=panic loglevel=7 sysrq_always_enabled'
	case $GUEST_ARCH in
	x86_64) ARGS=(-machine pc -device virtio-serial-pci); cmdline+=' console=ttyS0 reboot=t' ;;
	arm64)
		# Debian's kernel has virtio built in only over PCI.
		[[ $KERNEL == stock ]] && bus=pci || bus=device
		! is_prebuilt_kernel || bus=$(get_prebuilt_virtio_bus)
		ARGS=(-machine virt -device "virtio-serial-$bus")
		cmdline+=' console=ttyAMA0'
		cpu=max,pauth=off,sve=off
		;;
	esac
	if [[ -n $ICOUNT ]]; then
		ARGS+=(-accel tcg -icount 'shift=0,sleep=off')
		# Calibrating that timer spins for 200 million instructions, which take 15 seconds.
		[[ $GUEST_ARCH != x86_64 ]] || cmdline+=' nolapic_timer'
	elif is_kvm_usable; then
		ARGS+=(-accel kvm)
		cpu=host
	else
		ARGS+=(-accel 'tcg,thread=multi')
		[[ $GUEST_ARCH-$(uname -m) != x86_64-x86_64 ]] || cmdline+=" $(get_emulated_cpu_options)"
	fi
	# An emulated timer can fail the kernel's boot-time check when the host is busy.
	[[ $GUEST_ARCH != x86_64 ]] || cmdline+=' no_timer_check tsc=reliable'
	# SELinux is built in, but tinyconfig omits it from CONFIG_LSM.
	cmdline+=" lsm=${LSM/none/capability}"
	# On a busy host, khugepaged's copying takes so long that RCU reports a stall.
	if is_debian_kernel || is_prebuilt_kernel; then cmdline+=' transparent_hugepage=madvise'; fi
	! supports_takeover || cmdline+=" binder.impl=${DRIVER/none/rust}"
	if is_built_in; then
		for param in "${PARAMS[@]}"; do cmdline+=" $(get_built_in_name).$param"; done
	fi
	# Without ACPI, the firmware lists only the first CPU of each socket.
	ARGS+=(-cpu "$cpu" -smp "$CPUS,sockets=$CPUS" -m "$MEMORY" -nodefaults -nic none -display none
		-no-reboot -kernel "$IMAGE" -initrd "$WORK_DIRECTORY/initramfs" -append "$cmdline ${KERNEL_ARGS[*]}"
		-serial "file:$WORK_DIRECTORY/log")
}

# Ports 1 to 3 carry the command's stdout, stderr and exit status. A shell uses the console.
add_port_args() {
	local port_number=0 name
	for name in out err status; do
		ARGS+=(-chardev "file,id=$name,path=$WORK_DIRECTORY/$name"
			-device "virtserialport,chardev=$name,nr=$((++port_number))")
	done
	# A line on the last port starts qemu/report. The ports between are free for --qemu.
	mkfifo "$WORK_DIRECTORY/report.in"
	ARGS+=(-chardev "pipe,id=report,path=$WORK_DIRECTORY/report" -device 'virtserialport,chardev=report,nr=30')
	[[ -z $INTERACTIVE ]] || ARGS+=(-chardev 'stdio,id=tty,signal=off' -device 'virtconsole,chardev=tty')
}

fail_with_log() {
	tr -d '\r' <"$WORK_DIRECTORY/log" >&2
	log_message "$2"
	exit "$1"
}

is_running() { kill -0 "$1" 2>/dev/null; }

# request_task_report QEMU_PID
request_task_report() {
	local deadline=$((SECONDS + ${REPORT_SECONDS:-60}))
	echo 1<>"$WORK_DIRECTORY/report.in"
	while is_running "$1" && ((SECONDS < deadline)) && ! grep -qx end "$WORK_DIRECTORY/report.out"; do
		sleep 0.2
	done
}

# On a timeout or SIGALRM, sets TIMED_OUT_AFTER to the elapsed seconds.
run_command() {
	local pid
	SECONDS=0
	trap 'TIMED_OUT_AFTER=${TIMED_OUT_AFTER:-$SECONDS}' ALRM
	"$QEMU" "${ARGS[@]}" "${QEMU_ARGS[@]}" </dev/null >&2 &
	pid=$!
	tail -c +1 -s 0.05 --pid="$pid" -f "$WORK_DIRECTORY/out" &
	tail -c +1 -s 0.05 --pid="$pid" -f "$WORK_DIRECTORY/err" >&2 &
	if ((TIMEOUT)); then
		{ timeout "$TIMEOUT" tail -s 0.05 --pid="$pid" -f /dev/null || kill -ALRM $$; } &
	fi
	wait "$pid" || true
	trap '' ALRM
	if [[ -n $TIMED_OUT_AFTER ]]; then
		request_task_report "$pid"
		# The redirection hides bash's "Killed" message.
		{ kill -KILL "$pid" && wait "$pid"; } 2>/dev/null || true
	fi
	wait
}

fail_with_timeout() {
	local running
	if [[ -s $WORK_DIRECTORY/status ]]; then
		log_message "the guest was slow: the command exited, but not within $TIMED_OUT_AFTER s; raise --timeout"
		exit 124
	fi
	grep -q 'Run /init as init process' "$WORK_DIRECTORY/log" ||
		fail_with_log 124 "the guest was still booting: timed out after $TIMED_OUT_AFTER s"
	[[ -s $WORK_DIRECTORY/report.out ]] ||
		fail_with_log 124 "the guest hung: timed out after $TIMED_OUT_AFTER s, and it sent no task report"
	echo "the kernel log since boot ended:" >&2
	sed '0,/Run \/init as init process/d; s/\r//; s/^/    /' "$WORK_DIRECTORY/log" | tail -n 40 >&2
	sed '1d; /^end$/d' "$WORK_DIRECTORY/report.out" >&2
	running=$(sed -n '1s/^running://p' "$WORK_DIRECTORY/report.out")
	if [[ -n $running ]]; then
		log_message "the guest is slow or in a loop: timed out after $TIMED_OUT_AFTER s, and still running:$running"
	else
		log_message "the guest hung: timed out after $TIMED_OUT_AFTER s, and every task is blocked"
	fi
	exit 124
}

boot_guest() {
	local status
	TIMED_OUT_AFTER=''
	set_machine_args
	add_port_args
	touch "$WORK_DIRECTORY"/{log,out,err,status,report.out}
	if [[ -n $INTERACTIVE ]]; then
		"$QEMU" "${ARGS[@]}" "${QEMU_ARGS[@]}" || true
	else
		run_command
	fi
	status=$(cat "$WORK_DIRECTORY/status")
	! grep -qE "$KERNEL_FAULT_PATTERN" "$WORK_DIRECTORY/log" || fail_with_log 125 "the kernel reported a fault"
	[[ -z $TIMED_OUT_AFTER ]] || fail_with_timeout
	[[ $status =~ ^[0-9]+$ ]] || fail_with_log 125 "the guest stopped before the command exited"
	exit "$status"
}
