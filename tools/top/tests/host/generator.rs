// SPDX-License-Identifier: GPL-2.0

//! Generates recordings: encodes events into trace pages as the kernel does.

use std::collections::BTreeMap;
use std::fs;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::{Command, Output};
use std::sync::atomic::{AtomicU32, Ordering};

use binder_top::analysis::{Analysis, Service, Setup};
use binder_top::procfs::ProcessInfo;
use binder_top::recording::{replay_file, Batch, Header, Recorder};
use binder_top::trace::event::Formats;
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_binder-top");
pub const CLIENT: u32 = 100;
pub const SERVER: u32 = 200;
pub const OWN_PID: u32 = 900;
pub const NODE: u32 = 7;
pub const ONEWAY: u32 = 1;
/// The size of every request and reply.
pub const DATA_SIZE: u64 = 24;

const HEADER_PAGE: &str = "\tfield: u64 timestamp;\toffset:0;\tsize:8;\tsigned:0;
\tfield: local_t commit;\toffset:8;\tsize:8;\tsigned:1;
\tfield: char data;\toffset:16;\tsize:4080;\tsigned:0;\n";
const MAX_RECORDS_SIZE: usize = 4080;

/// Each event's fields with their sizes. They are laid out in this order, unlike any driver's.
#[rustfmt::skip]
const EVENTS: [(&str, &[(&str, usize)]); 9] = [
    ("binder/binder_transaction", &[("code", 4), ("flags", 4), ("debug_id", 4), ("target_node", 4),
        ("to_proc", 4), ("to_thread", 4), ("reply", 4)]),
    ("binder/binder_transaction_alloc_buf", &[("data_size", 8), ("offsets_size", 8),
        ("extra_buffers_size", 8), ("debug_id", 4)]),
    ("binder/binder_transaction_received", &[("debug_id", 4)]),
    ("binder/binder_transaction_failed_buffer_release", &[("debug_id", 4)]),
    ("binder/binder_transaction_update_buffer_release", &[("debug_id", 4)]),
    // The padding makes this a record with a separate length word.
    ("binder/binder_netlink_report", &[("error", 4), ("from_tid", 4), ("to_pid", 4), ("code", 4),
        ("flags", 4), ("is_reply", 1), ("padding", 119)]),
    ("task/task_newtask", &[("pid", 4), ("clone_flags", 8), ("comm", 16)]),
    ("task/task_rename", &[("pid", 4), ("newcomm", 16)]),
    ("sched/sched_process_exit", &[("comm", 16)]),
];

pub fn create_formats() -> Formats {
    let mut formats = Formats::from([("header_page".into(), HEADER_PAGE.into())]);
    for (id, (name, fields)) in EVENTS.into_iter().enumerate() {
        let mut text = format!("name: {name}\nID: {id}\nformat:\n");
        let mut offset = 0;
        for (field, size) in [("common_type", 2), ("common_flags", 2), ("common_pid", 4)]
            .iter()
            .chain(fields)
        {
            text += &format!(
                "\tfield:char {field}[{size}];\toffset:{offset};\tsize:{size};\tsigned:0;\n"
            );
            offset += size;
        }
        formats.insert(name.into(), text);
    }
    formats
}

pub fn create_temporary_path() -> PathBuf {
    static NEXT_INDEX: AtomicU32 = AtomicU32::new(0);
    let index = NEXT_INDEX.fetch_add(1, Ordering::Relaxed);
    std::env::temp_dir().join(format!("binder-top-test-{}-{index}", std::process::id()))
}

pub fn run_program(arguments: &[&str]) -> Output {
    Command::new(PROGRAM).args(arguments).output().unwrap()
}

fn encode_comm(name: &str) -> u128 {
    name.bytes()
        .rfold(0, |comm, byte| comm << 8 | u128::from(byte))
}

#[derive(Default)]
struct Page {
    start_ns: u64,
    last_ns: u64,
    records: Vec<u8>,
    follows_loss: bool,
}

pub struct Generator {
    pub path: PathBuf,
    recorder: Recorder,
    pages: BTreeMap<u32, Page>,
    batch: Batch,
    pub time_ns: u64,
    /// A thread's events are on the CPU `tid / 100 % 4`. This one's are lost.
    pub lossy_cpu: Option<u32>,
    pub next_id: u32,
}

impl Drop for Generator {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Generator {
    /// Starts with the processes [`CLIENT`] and [`SERVER`].
    pub fn new() -> Self {
        Self::create(create_temporary_path(), true)
    }

    pub fn create(path: PathBuf, has_netlink: bool) -> Self {
        let setup = Setup {
            start_ns: 1_000_000_000,
            own_pid: OWN_PID,
            has_netlink,
        };
        let mut generator = Self {
            recorder: Recorder::create(
                &path,
                &Header {
                    setup,
                    formats: create_formats(),
                },
            )
            .unwrap(),
            path,
            pages: BTreeMap::new(),
            batch: Batch::default(),
            time_ns: setup.start_ns,
            lossy_cpu: None,
            next_id: 1,
        };
        generator.define_process(CLIENT, "client", "host");
        generator.define_process(SERVER, "server", "lxc:waydroid");
        generator
    }

    /// Makes `/proc` have the process, and a thread `pid + 1`, until the end of the batch.
    pub fn define_process(&mut self, pid: u32, name: &str, container: &str) {
        let container = Some(container.into());
        let info = ProcessInfo {
            pid,
            start_time: self.time_ns,
            name: name.into(),
            uid: pid * 10,
            container,
        };
        self.batch
            .processes
            .extend([(pid, info.clone()), (pid + 1, info)]);
    }

    pub fn define_service(&mut self, node: u32, name: &str, interface: &str) {
        let service = Service {
            node,
            name: name.into(),
            interface: Some(interface.into()),
        };
        self.recorder.write_services(&[service]).unwrap();
    }

    pub fn advance_us(&mut self, duration_us: u64) {
        self.time_ns += duration_us * 1000;
    }

    /// Adds an event, and advances the time by a nanosecond.
    fn add_event(&mut self, tid: u32, name: &str, values: &[u128]) {
        let cpu = tid / 100 % 4;
        let id = EVENTS
            .iter()
            .position(|event| event.0.ends_with(name))
            .unwrap();
        let mut record = [id as u32, tid].map(u32::to_le_bytes).concat();
        for (index, (_, size)) in EVENTS[id].1.iter().enumerate() {
            let bytes = values.get(index).unwrap_or(&0).to_le_bytes();
            record.extend(bytes.into_iter().chain(std::iter::repeat(0)).take(*size));
        }
        let is_lost = self.lossy_cpu == Some(cpu);
        let is_full = |page: &Page| page.records.len() + record.len() + 16 > MAX_RECORDS_SIZE;
        if is_lost || self.pages.get(&cpu).is_some_and(is_full) {
            self.write_page(cpu);
        }
        self.time_ns += 1;
        let page = self.pages.entry(cpu).or_default();
        if is_lost {
            page.follows_loss = true;
            self.batch.lost_event_count += 1;
            return;
        }
        if page.records.is_empty() {
            (page.start_ns, page.last_ns) = (self.time_ns, self.time_ns);
        }
        let mut delta = self.time_ns - std::mem::replace(&mut page.last_ns, self.time_ns);
        let mut words = Vec::new();
        if delta >> 27 != 0 {
            words.extend([30 | (delta as u32) << 5, (delta >> 27) as u32]);
            delta = 0;
        }
        match record.len() as u32 {
            length @ ..=112 => words.push((length / 4) | (delta as u32) << 5),
            length => words.extend([(delta as u32) << 5, length + 4]),
        }
        page.records
            .extend(words.into_iter().flat_map(u32::to_le_bytes).chain(record));
    }

    fn write_page(&mut self, cpu: u32) {
        if let Some(page) = self
            .pages
            .get_mut(&cpu)
            .filter(|page| !page.records.is_empty())
        {
            let Page {
                start_ns,
                records,
                follows_loss,
                ..
            } = std::mem::take(page);
            // The kernel's flag is a negative `int`, which is sign-extended.
            let commit = records.len() as u64 | if follows_loss { !0 << 31 } else { 0 };
            let bytes = [&start_ns.to_le_bytes(), &commit.to_le_bytes(), &records[..]].concat();
            self.recorder.write_page(cpu, &bytes).unwrap();
        }
    }

    pub fn end_batch(&mut self) {
        (0..4).for_each(|cpu| self.write_page(cpu));
        self.batch.watermark_ns = self.time_ns;
        self.recorder.write_batch(&self.batch).unwrap();
        self.batch.processes.clear();
    }

    /// Adds only the event `binder_transaction`, whose fields after the id are `target`.
    pub fn add_transaction(&mut self, tid: u32, code: u32, flags: u32, target: [u32; 4]) -> u32 {
        let id = self.next_id;
        self.next_id = id.wrapping_add(1);
        let [node, to_pid, to_tid, is_reply] = target;
        self.add_event(
            tid,
            "transaction",
            &[code, flags, id, node, to_pid, to_tid, is_reply].map(u128::from),
        );
        id
    }

    fn allocate_buffer(&mut self, tid: u32, id: u32) -> u32 {
        self.add_event(
            tid,
            "alloc_buf",
            &[(DATA_SIZE - 16).into(), 8, 8, id.into()],
        );
        id
    }

    /// Returns the transaction's id.
    pub fn send_call(&mut self, tid: u32, to_pid: u32, node: u32, code: u32, flags: u32) -> u32 {
        let id = self.add_transaction(tid, code, flags, [node, to_pid, 0, 0]);
        self.allocate_buffer(tid, id)
    }

    pub fn send_reply(&mut self, tid: u32, to_tid: u32) -> u32 {
        let id = self.add_transaction(tid, 0, 0, [0, to_tid / 100 * 100, to_tid, 1]);
        self.allocate_buffer(tid, id)
    }

    pub fn receive_transaction(&mut self, tid: u32, id: u32) {
        self.add_event(tid, "received", &[id.into()]);
    }

    /// Sends a call from [`CLIENT`], which [`SERVER`] receives at once.
    pub fn start_call(&mut self, code: u32) {
        let id = self.send_call(CLIENT, SERVER, NODE, code, 0);
        self.receive_transaction(SERVER, id);
    }

    pub fn finish_call(&mut self, server_tid: u32, caller_tid: u32) {
        let id = self.send_reply(server_tid, caller_tid);
        self.receive_transaction(caller_tid, id);
    }

    /// Adds a whole call to [`NODE`], with exactly these times.
    pub fn make_call(&mut self, tid: u32, code: u32, queue_us: u64, service_us: u64) {
        let id = self.send_call(tid, SERVER, NODE, code, 0);
        self.time_ns += queue_us * 1000 - 2;
        self.receive_transaction(SERVER, id);
        self.time_ns += service_us * 1000 - 1;
        self.finish_call(SERVER, tid);
    }

    pub fn release_buffer(&mut self, tid: u32, id: u32) {
        self.add_event(tid, "failed_buffer_release", &[id.into()]);
    }

    pub fn supersede_call(&mut self, tid: u32, id: u32) {
        self.add_event(tid, "update_buffer_release", &[id.into()]);
    }

    /// `fields` are the error, `from_tid`, `to_pid`, the code, the flags and `is_reply`.
    pub fn add_report(&mut self, tid: u32, fields: [u32; 6]) {
        self.add_event(tid, "netlink_report", &fields.map(u128::from));
    }

    pub fn create_task(&mut self, creator: u32, tid: u32, is_thread: bool) {
        self.add_event(
            creator,
            "newtask",
            &[tid.into(), u128::from(is_thread) << 16, encode_comm("sh")],
        );
    }

    pub fn rename_task(&mut self, tid: u32, name: &str) {
        self.add_event(tid, "rename", &[tid.into(), encode_comm(name)]);
    }

    pub fn exit_task(&mut self, tid: u32, name: &str) {
        self.add_event(tid, "exit", &[encode_comm(name)]);
    }

    pub fn replay_text(&mut self, arguments: &[&str]) -> String {
        self.end_batch();
        let output = run_program(&[&["--replay", self.path.to_str().unwrap()], arguments].concat());
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn replay_json(&mut self, arguments: &[&str]) -> Value {
        serde_json::from_str(&self.replay_text(&[&["--json"], arguments].concat())).unwrap()
    }

    pub fn replay_analysis(&mut self) -> Analysis {
        self.end_batch();
        replay_file(&self.path, NonZeroUsize::MAX).unwrap().0
    }
}

/// Returns the only row that has `code`.
#[track_caller]
pub fn find_row(report: &Value, code: u32) -> &Value {
    let rows = report["methods"].as_array().unwrap().iter();
    let rows: Vec<_> = rows.filter(|row| row["code"] == code).collect();
    assert_eq!(rows.len(), 1, "rows with code {code} in {report:#}");
    rows[0]
}

/// Returns the value at the JSON `pointer` in each row.
pub fn collect_column(report: &Value, pointer: &str) -> Value {
    let rows = report["methods"].as_array().unwrap().iter();
    rows.map(|row| row.pointer(pointer).cloned().unwrap_or_default())
        .collect()
}

/// Returns a time from a report, in whole microseconds.
#[track_caller]
pub fn get_microseconds(value: &Value) -> u64 {
    value.as_f64().unwrap() as u64
}
