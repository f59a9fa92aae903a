// SPDX-License-Identifier: GPL-2.0

//! Reads a process's name, uid and container from `/proc`.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::MetadataExt;

use serde::{Deserialize, Serialize};

use crate::escape::decode_name;
use crate::trace::event::Pid;

/// The inode number of the initial pid namespace, `PROC_PID_INIT_INO`.
pub const INITIAL_PID_NAMESPACE: u64 = 0xefff_fffc;
const MAX_COMM_LENGTH: usize = 15;
const MAX_ANCESTOR_COUNT: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
pub struct ProcessInfo {
    pub pid: Pid,
    /// In clock ticks since boot. It distinguishes processes with the same pid.
    pub start_time: u64,
    pub name: String,
    /// The effective uid on the host.
    pub uid: u32,
    pub container: Option<String>,
}

/// The fields of `/proc/PID/stat` that are used.
struct Stat {
    comm: Vec<u8>,
    state: String,
    parent_pid: Pid,
    start_time: u64,
}

fn read_file(pid: Pid, name: &str) -> Option<Vec<u8>> {
    let file = File::open(format!("/proc/{pid}/{name}")).ok()?;
    let mut bytes = Vec::with_capacity(4096);
    file.take(64 << 10).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

fn read_text(pid: Pid, name: &str) -> Option<String> {
    read_file(pid, name).map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
}

fn read_stat(pid: Pid) -> Option<Stat> {
    let stat = read_file(pid, "stat")?;
    // The name may contain parentheses and spaces.
    let start = stat.iter().position(|&byte| byte == b'(')?;
    let end = stat.iter().rposition(|&byte| byte == b')')?;
    let fields: Vec<_> = str::from_utf8(&stat[end + 1..])
        .ok()?
        .split_whitespace()
        .collect();
    Some(Stat {
        comm: stat.get(start + 1..end)?.to_vec(),
        state: fields.first()?.to_string(),
        parent_pid: fields.get(1)?.parse().ok()?,
        start_time: fields.get(19)?.parse().ok()?,
    })
}

/// Describes the process that has the thread `tid`. Returns `None` if that is gone.
pub fn read_process(tid: Pid) -> Option<ProcessInfo> {
    let status = read_text(tid, "status")?;
    let get_number = |label: &str, index: usize| {
        let values = status.lines().find_map(|line| line.strip_prefix(label))?;
        values.split_whitespace().nth(index)?.parse().ok()
    };
    let pid = get_number("Tgid:", 0)?;
    let stat = read_stat(pid)?;
    Some(ProcessInfo {
        pid,
        start_time: stat.start_time,
        name: read_name(pid, &stat.comm),
        uid: get_number("Uid:", 1)?,
        container: find_container(pid),
    })
}

/// Prefers the program's name if `comm` may be truncated, or is libbinder's name for a pool thread.
fn read_name(pid: Pid, comm: &[u8]) -> String {
    let name = decode_name(comm);
    let is_pool_thread = name
        .to_ascii_lowercase()
        .trim_start_matches("hw")
        .starts_with("binder:");
    if comm.len() < MAX_COMM_LENGTH && !is_pool_thread {
        return name;
    }
    let command_line = read_file(pid, "cmdline").unwrap_or_default();
    let path = command_line
        .split(|&byte| byte == 0)
        .next()
        .unwrap_or_default();
    let program = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    // The kernel keeps the start of a name, and Android's runtime keeps its end.
    let is_truncated = program.starts_with(comm) || program.ends_with(comm);
    if is_truncated || is_pool_thread && !program.is_empty() {
        decode_name(program)
    } else {
        name
    }
}

fn read_pid_namespace(pid: Pid) -> Option<u64> {
    fs::metadata(format!("/proc/{pid}/ns/pid"))
        .ok()
        .map(|namespace| namespace.ino())
}

fn find_container(pid: Pid) -> Option<String> {
    let find_by_cgroup = |pid| parse_container(&read_text(pid, "cgroup")?);
    if let Some(container) = find_by_cgroup(pid) {
        return Some(container);
    }
    let namespace = match read_pid_namespace(pid) {
        Some(INITIAL_PID_NAMESPACE) => return Some("host".into()),
        Some(namespace) => namespace,
        None if read_pid_namespace(std::process::id()).is_none() => return Some("host".into()),
        None => return None,
    };
    // Android moves its processes out of the container's cgroup, but its init stays there.
    let get_parent = |&pid: &Pid| Some(read_stat(pid)?.parent_pid);
    std::iter::successors(get_parent(&pid), get_parent)
        .take(MAX_ANCESTOR_COUNT)
        .take_while(|&ancestor| read_pid_namespace(ancestor) == Some(namespace))
        .find_map(find_by_cgroup)
        .or_else(|| Some(format!("pidns:{namespace}")))
}

/// Names the outermost container in the text of `/proc/PID/cgroup`, as its runtime's tools do.
pub fn parse_container(cgroups: &str) -> Option<String> {
    const SCOPE_PREFIXES: [(&str, &str); 4] = [
        ("docker-", "docker"),
        ("libpod-", "podman"),
        ("cri-containerd-", "containerd"),
        ("crio-", "crio"),
    ];
    let format_id = |runtime: &str, id: &str| {
        let is_id = id.len() == 64 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
        is_id.then(|| format!("{runtime}:{}", &id[..12]))
    };
    let parse_component = |parent: &str, component: &str| {
        let unit = component.strip_suffix(".scope").unwrap_or(component);
        if let Some(name) = component.strip_prefix("lxc.payload.") {
            Some(format!("lxc:{name}"))
        } else if parent == "lxc" {
            Some(format!("lxc:{component}"))
        } else if let Some(name) = unit.strip_prefix("machine-") {
            Some(format!("machine:{}", name.replace("\\x2d", "-")))
        } else {
            SCOPE_PREFIXES
                .iter()
                .find_map(|(prefix, runtime)| format_id(runtime, unit.strip_prefix(prefix)?))
                .or_else(|| {
                    format_id(
                        if parent == "docker" {
                            parent
                        } else {
                            "container"
                        },
                        unit,
                    )
                })
        }
    };
    cgroups.lines().find_map(|line| {
        let components: Vec<_> = line.splitn(3, ':').nth(2)?.split('/').collect();
        components
            .array_windows()
            .find_map(|[parent, component]| parse_component(parent, component))
    })
}

/// Whether a signal, a debugger or its cgroup has stopped the process, or it is gone.
pub fn is_suspended(pid: Pid) -> bool {
    let is_cgroup_frozen = || {
        let cgroups = read_text(pid, "cgroup")?;
        let path = cgroups.lines().find_map(|line| line.strip_prefix("0::"))?;
        let events = fs::read_to_string(format!("/sys/fs/cgroup{path}/cgroup.events")).ok()?;
        Some(events.lines().any(|line| line == "frozen 1"))
    };
    read_stat(pid).is_none_or(|stat| stat.state.eq_ignore_ascii_case("t"))
        || is_cgroup_frozen() == Some(true)
}
