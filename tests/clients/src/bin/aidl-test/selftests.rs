// SPDX-License-Identifier: GPL-2.0

//! The kernel's own selftests for binderfs.

use binder_clients::TestResult;

use crate::run_program;

crate::tests![kernel_binderfs_selftests_pass];

fn kernel_binderfs_selftests_pass() -> TestResult {
    let report = run_program("binderfs_test", &[])?;
    // They skip, and succeed, when they cannot mount binderfs.
    assert!(!report.contains("SKIP"));
    for name in ["stress", "test_privileged", "test_unprivileged"] {
        let passed = |line: &str| line.starts_with("ok ") && line.ends_with(&format!("_{name}"));
        assert!(report.lines().any(passed), "binderfs_{name} did not run");
    }
    Ok(())
}
