// SPDX-License-Identifier: GPL-2.0

//! Mocks `sys/`, module by module. `build.rs` lists the real ones that are used as they are.

include!(concat!(env!("OUT_DIR"), "/real_sys.rs"));

pub(crate) mod file;
pub(crate) mod fs;
pub(crate) mod sched;
pub(crate) mod sched_lock;
pub(crate) mod seq_file;
pub(crate) mod shrinker;
pub(crate) mod task;
pub(crate) mod user_mapping;
pub(crate) mod wait;
pub(crate) mod weak_task;

/// The C functions that the real modules call.
mod ffi {
    use super::attributes::NetlinkReport;
    use kernel::{
        machine,
        prelude::*,
        sync::atomic::{Atomic, Relaxed},
    };

    static COUNTERS: [Atomic<usize>; 64] = [const { Atomic::new(0) }; 64];

    pub(super) unsafe fn rbinder_put_u32(value: u32, address: u64) -> i32 {
        super::user::write(address, &value.to_ne_bytes())
            .map_or_else(|error| error.to_errno(), |()| 0)
    }

    pub(super) unsafe fn rbinder_are_hooks_omitted() -> bool {
        false
    }

    pub(super) unsafe fn rbinder_would_bypass_selinux() -> bool {
        false
    }

    pub(super) unsafe fn rbinder_register_family() -> i32 {
        0
    }

    pub(super) unsafe fn rbinder_unregister_family() {}

    pub(super) unsafe fn rbinder_has_listeners() -> bool {
        machine::one_in(4)
    }

    /// Allocates and sleeps as the real function does. The report goes nowhere.
    pub(super) unsafe fn rbinder_send_report(_: *const c_char, _: &NetlinkReport) -> i32 {
        KBox::new((), GFP_KERNEL).map_or(ENOMEM.to_errno(), |_| 0)
    }

    pub(super) unsafe fn rbinder_may_log(_kind: usize) -> bool {
        machine::one_in(16)
    }

    pub(super) unsafe fn rbinder_increment_counter(counter: usize) {
        COUNTERS[counter].add(1, Relaxed);
    }

    pub(super) unsafe fn rbinder_read_counter(counter: usize, cpu: u32) -> usize {
        [COUNTERS[counter].load(Relaxed), 0][cpu as usize]
    }

    static LAST: [Atomic<u64>; 2] = [const { Atomic::new(0) }; 2];

    pub(super) unsafe fn rbinder_find_highest_sequence_number() -> u64 {
        LAST[0].load(Relaxed).max(LAST[1].load(Relaxed))
    }

    /// Each of the two CPUs has every other number.
    pub(super) unsafe fn rbinder_next_sequence_number(lower_bound: u64) -> u64 {
        let cpu = machine::random_below(2);
        loop {
            let last = LAST[cpu].load(Relaxed);
            let number = (lower_bound.max(last) | 1) + 1 + cpu as u64;
            if LAST[cpu].cmpxchg(last, number, Relaxed).is_ok() {
                return number;
            }
        }
    }
}

pub(crate) mod jiffies {
    #[derive(Clone, Copy, PartialEq, Default)]
    pub(crate) struct Jiffies32(u32);

    impl Jiffies32 {
        pub(crate) const BOOT: Self = Self(0);

        pub(crate) fn now() -> Self {
            Self(kernel::machine::step() as u32 / 1024)
        }

        pub(crate) fn ticks_since(self, earlier: Self) -> i32 {
            self.0.wrapping_sub(earlier.0) as i32
        }

        pub(crate) fn elapsed_ms(self) -> u64 {
            u64::from(Self::now().0 - self.0) * 1024
        }
    }
}

/// Tasks have no CPU here, so a hand-off changes nothing but the driver's own state.
pub(crate) mod placement {
    use kernel::machine;
    use std::{cell::Cell, num::NonZero};

    #[derive(Clone, Copy, PartialEq)]
    pub(crate) enum CpuTopology {
        Uniprocessor,
        Symmetric,
        Asymmetric,
    }

    impl CpuTopology {
        pub(crate) fn detect() -> Self {
            [Self::Uniprocessor, Self::Symmetric, Self::Asymmetric][machine::random_below(3)]
        }
    }

    pub(crate) fn get_sleep_count() -> u32 {
        machine::random_below(2) as u32
    }

    #[derive(Clone, Copy)]
    pub(crate) struct Timestamp(NonZero<u32>);

    impl Timestamp {
        pub(crate) fn now() -> Self {
            Self(NonZero::<u32>::MIN | machine::step() as u32)
        }

        pub(crate) fn elapsed_ns(self) -> u32 {
            Self::now().0.get().wrapping_sub(self.0.get())
        }
    }

    pub(crate) struct Stopwatch(Cell<Option<u32>>);

    impl Stopwatch {
        pub(crate) fn new() -> Self {
            Self(Cell::new(None))
        }

        pub(crate) fn start(&self) {
            self.0.set(Some(machine::step() as u32));
        }

        pub(crate) fn is_running(&self) -> bool {
            self.0.get().is_some()
        }

        pub(crate) fn has_seen_switch(&self) -> bool {
            machine::one_in(2)
        }

        pub(crate) fn stop(&self) -> u32 {
            (machine::step() as u32).wrapping_sub(self.0.take().expect("it is running"))
        }
    }
}

/// Every task is in the initial namespaces.
pub(crate) mod namespaces {
    use kernel::task::Pid;
    use std::num::NonZero;

    #[derive(Clone, Copy, PartialEq)]
    pub(crate) struct PidNamespace(NonZero<u32>);

    #[derive(Clone, Copy, PartialEq)]
    pub(crate) struct LocalPid {
        pub(crate) namespace: PidNamespace,
        pub(crate) pid: Pid,
    }

    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    pub(crate) struct IpcNamespace(NonZero<u32>);

    #[derive(Clone, Copy, PartialEq)]
    pub(crate) struct UserNamespaceOwner(NonZero<u64>);

    impl UserNamespaceOwner {
        pub(crate) fn current() -> Option<Self> {
            None
        }
    }

    impl LocalPid {
        pub(crate) fn find(_global_pid: Pid) -> Option<Self> {
            None
        }
    }

    impl PidNamespace {
        pub(crate) fn translate_pid(self, _global_pid: Pid) -> Option<Pid> {
            None
        }
    }

    impl IpcNamespace {
        pub(crate) fn current() -> Option<Self> {
            None
        }

        pub(crate) fn current_if_privileged() -> Option<Self> {
            None
        }
    }
}

/// All at their defaults, but for two devices, `fair`, the hand-offs, and a `debug_mask` that is sometimes full.
pub(crate) mod params {
    use kernel::{prelude::*, str::CString};

    pub(crate) fn devices() -> Result<CString> {
        CString::try_from_fmt(fmt!("binder,hwbinder"))
    }

    pub(crate) fn standard_nodes() -> bool {
        true
    }

    pub(crate) fn fair() -> bool {
        simulator::is_fair()
    }

    pub(crate) fn handoff() -> u32 {
        1
    }

    pub(crate) fn handoff_us() -> u32 {
        1
    }

    pub(crate) fn debug_mask() -> u32 {
        [7, 0xffff][usize::from(simulator::is_verbose())]
    }

    pub(crate) fn alloc_debug_mask() -> u32 {
        1
    }

    pub(crate) fn stop_on_user_error() -> i32 {
        0
    }

    pub(crate) fn set_stop_on_user_error(_: i32) {
        unreachable!("stop_on_user_error is off");
    }

    pub(crate) fn wait_until_stop_below(_: i32) -> Result {
        unreachable!("stop_on_user_error is off");
    }
}

pub(crate) mod misc {
    use super::file::{self, DeviceOps};
    use kernel::prelude::*;
    use simulator::os::Registration;
    use std::marker::PhantomData;

    pub(crate) struct MiscDevice<D>(Registration, PhantomData<D>);

    impl<D: DeviceOps> MiscDevice<D> {
        pub(crate) fn register(name: &CStr, device: D) -> Result<Pin<KBox<Self>>> {
            let node = file::register(format!("/dev/{}", name.to_str()?), device);
            KBox::pin_init(Self(node, PhantomData), GFP_KERNEL)
        }
    }
}

pub(crate) mod debugfs {
    use super::seq_file::{self, SeqShow};
    use kernel::{machine::lockdep, prelude::*};

    pub(crate) use simulator::os::Registration as DebugfsEntry;

    #[derive(Clone)]
    pub(crate) struct DebugfsDirectory(String);

    impl DebugfsDirectory {
        pub(crate) fn new(name: &CStr, parent: Option<&Self>) -> Result<Self> {
            let parent_path = parent.map_or("debugfs", |parent| &parent.0);
            Ok(Self(format!("{parent_path}/{}", name.to_str()?)))
        }

        pub(crate) fn add<T: SeqShow>(&self, name: &CStr, text: T) -> Result<DebugfsEntry> {
            lockdep::might_sleep("debugfs");
            let text = KBox::new(text, GFP_KERNEL_ACCOUNT)?;
            let path = format!("{}/{}", self.0, name.to_str()?);
            Ok(seq_file::register(path, move |out| text.show(out)))
        }
    }
}
