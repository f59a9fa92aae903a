# SPDX-License-Identifier: GPL-2.0
# Converts a googletest program's output to one result per test. A skip is a failure.
#   program, filter, status   its name, its --gtest_filter and its exit status
#   expected_failures         tests that must fail, and only because the server kept its policy

function report_result(passed, name) {
	printf "%s%s %s\n", passed ? "" : output, passed ? "ok" : "not ok", name
	output = ""
}

# Mainline's C driver does not inherit real-time policies, so the server reports policy 0, priority
# 0.
function failed_without_real_time() {
	return assertion_failures == 2 && output ~ /policy & [^\n]*\n# +Which is: 0\n/ &&
		output ~ / priority\n# +Which is: 0\n/
}

function finish_test(result) {
	finished_count++
	failures += result == "FAILED"
	if (index(" " expected_failures " ", " " test " ")) {
		output = output "# expected on this driver: a failure, with policy 0 and priority 0\n"
		report_result(result == "FAILED" && failed_without_real_time(),
			program "." test " # XFAIL mainline's C driver inherits no real-time policy")
	} else {
		report_result(result == "OK", program "." test)
	}
	test = ""
}

/^\[=+\] Running [0-9]+ test/ { planned = $3 }
/^\[=+\] [0-9]+ tests? from .* ran\./ { finished = 1 }
/^\[ RUN +\] / { test = $4; output = ""; assertion_failures = 0; next }
/: Failure$/ { if (test) assertion_failures++; else failed_outside_test = 1 }
# One test logs thousands of transactions, so only the end of the output is kept.
length(output) > 4000 { output = "# ..." substr(output, length(output) - 2000) }
{ output = output "# " $0 "\n" }
test && /^\[ +(OK|FAILED|SKIPPED) +\] / { finish_test($2) }

END {
	if (test)
		report_result(0, program "." test)
	if (!finished || failed_outside_test || finished_count != planned || status != (failures > 0) ||
	    (!finished_count && filter == "*")) {
		output = output "# " (finished_count + 0) " of " (planned + 0) " tests finished, and the status is " status "\n"
		report_result(0, program ".exits_cleanly")
	}
}
