// SPDX-License-Identifier: GPL-2.0

//! The names of processes, containers and codes.

use binder_top::codes::get_code_name;
use binder_top::procfs::parse_container;
use serde_json::json;

use crate::generator::*;

#[test]
fn container_is_named_from_cgroup() {
    let id = "0123456789abcdef".repeat(4);
    let cases = [
        (
            format!("0::/system.slice/docker-{id}.scope/uid_1000/pid_5"),
            Some("docker:0123456789ab"),
        ),
        (
            format!("3:cpu:/\n2:memory:/docker/{id}"),
            Some("docker:0123456789ab"),
        ),
        (
            format!("0::/machine.slice/libpod-{id}.scope/container"),
            Some("podman:0123456789ab"),
        ),
        (
            format!("0::/kubepods.slice/cri-containerd-{id}.scope"),
            Some("containerd:0123456789ab"),
        ),
        (
            format!("0::/kubepods/burstable/pod1/{id}"),
            Some("container:0123456789ab"),
        ),
        (format!("0::/machine.slice/libpod-conmon-{id}.scope"), None),
        (
            "0::/lxc.payload.waydroid/uid_0".into(),
            Some("lxc:waydroid"),
        ),
        ("0::/lxc.monitor.waydroid".into(), None),
        (
            r"0::/machine.slice/machine-my\x2dbox.scope".into(),
            Some("machine:my-box"),
        ),
        ("0::/system.slice/docker.service".into(), None),
        (format!("0::/docker/{}", "é".repeat(32)), None),
    ];
    for (cgroups, expected) in cases {
        assert_eq!(parse_container(&cgroups).as_deref(), expected, "{cgroups}");
    }
}

#[test]
fn reserved_codes_are_named() {
    let cases = [
        (0x5f50_4e47, Some("_PNG")),
        (0x5f4e_5446, Some("_NTF")),
        (0x0f44_5343, Some("hidl:DSC")),
        (0x5f1b_5b41, None),
        (0x0050_4e47, None),
    ];
    for (code, expected) in cases {
        assert_eq!(get_code_name(code).as_deref(), expected);
    }
}

#[test]
fn process_that_is_gone_is_named_from_events() {
    let mut generator = Generator::new();
    generator.create_task(CLIENT, 300, false);
    generator.rename_task(300, "service");
    generator.create_task(300, 305, true);
    generator.make_call(305, 1, 10, 20);
    generator.exit_task(305, "worker");
    generator.exit_task(300, "service");
    let report = generator.replay_json(&[]);
    let expected = json!({"pid": 300, "name": "service", "uid": null, "container": null});
    assert_eq!(find_row(&report, 1)["caller"], expected);
    assert_eq!(find_row(&report, 1)["container"], "lxc:waydroid");
}

#[test]
fn thread_that_is_gone_belongs_to_its_creators_process() {
    let mut generator = Generator::new();
    generator.create_task(CLIENT + 1, 305, true);
    generator.make_call(305, 1, 10, 20);
    assert_eq!(
        find_row(&generator.replay_json(&[]), 1)["caller"]["pid"],
        CLIENT
    );
}

#[test]
fn reused_pid_gets_own_row_even_if_exit_is_lost() {
    for lossy_cpu in [None, Some(1)] {
        let mut generator = Generator::new();
        generator.make_call(CLIENT, 1, 10, 20);
        generator.end_batch();
        generator.lossy_cpu = lossy_cpu;
        generator.exit_task(CLIENT, "client");
        generator.create_task(500, CLIENT, false);
        generator.lossy_cpu = None;
        generator.define_process(CLIENT, "successor", "host");
        generator.make_call(CLIENT, 1, 10, 20);
        generator.make_call(CLIENT, 1, 10, 20);
        let report = generator.replay_json(&["--sort", "caller"]);
        assert_eq!(
            collect_column(&report, "/caller/name"),
            json!(["client", "successor"])
        );
        assert_eq!(collect_column(&report, "/count"), json!([1, 2]));
    }
}

#[test]
fn renamed_process_gets_new_name() {
    let mut generator = Generator::new();
    generator.define_process(300, "zygote64", "host");
    let defined_ns = generator.time_ns;
    generator.make_call(300, 1, 10, 20);
    generator.end_batch();
    let now_ns = std::mem::replace(&mut generator.time_ns, defined_ns);
    generator.define_process(300, "com.android.systemui", "host");
    generator.time_ns = now_ns;
    generator.rename_task(300, "ndroid.systemui");
    generator.make_call(301, 1, 10, 20);
    let report = generator.replay_json(&[]);
    assert_eq!(
        find_row(&report, 1)["caller"]["name"],
        "com.android.systemui"
    );
    assert_eq!(find_row(&report, 1)["count"], 2);
}
