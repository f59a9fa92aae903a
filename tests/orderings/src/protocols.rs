// SPDX-License-Identifier: GPL-2.0

//! Each protocol has no race as written, and races if its `Acquire` or its `Release` is relaxed.

use crate::{
    atomic::{explore, Acquire, Relaxed, Release},
    prelude::*,
    sys::{
        pages::{PageArray, PageChunk},
        queue::{EmptyCell, End, Queue, QueueLink},
        set_once::SetOnce,
        shrinker::LruPage,
    },
    RaceDetector,
};
use loom::thread;
use std::rc::Rc;

macro_rules! protocol {
    ($($name:ident)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn has_no_race() {
                explore(Relaxed, super::$name);
            }

            #[test]
            #[should_panic = "Causality violation"]
            fn races_without_acquire() {
                explore(Acquire, super::$name);
            }

            #[test]
            #[should_panic = "Causality violation"]
            fn races_without_release() {
                explore(Release, super::$name);
            }
        }
    )*};
}

protocol! {
    dequeued_link_is_safe_to_free
    page_installed_by_other_thread_is_zeroed
    set_once_value_is_fully_initialized
}

/// The owner calls `is_queued` without the queue, and may free the cell once that returns false.
fn dequeued_link_is_safe_to_free() {
    let (mut queue, cell) = (
        Queue::<u32, u8>::default(),
        Rc::new(RaceDetector::default()),
    );
    // A model that fails must not run the driver's destructors, which use loom's atomics.
    let link = Box::leak(Box::new(QueueLink::new(
        EmptyCell::new(GFP_KERNEL_ACCOUNT).unwrap(),
    )));
    if let crate::sys::queue::LinkState::Unqueued(unqueued) = link.state() {
        queue.link(End::Back, unqueued, 7);
    }
    let (queue, shared_cell) = (Box::leak(Box::new(queue)), cell.clone());
    thread::spawn(move || {
        shared_cell.read();
        let popped = queue.pop_front();
        assert_eq!(popped.and_then(|item| item.link()), Some(7));
    });
    while link.is_queued() {
        thread::yield_now();
    }
    cell.write();
}

/// Two senders with buffers in one page both find it missing, and neither holds a lock.
fn page_installed_by_other_thread_is_zeroed() {
    let table = Box::leak(Box::new(PageArray::new(4096).unwrap()));
    table.grow(PageChunk::new(GFP_KERNEL_ACCOUNT).unwrap());
    for start in [0, 8] {
        let (range, _) = table.get_range(start, 8).unwrap();
        thread::spawn(move || {
            range
                .missing_pages()
                .for_each(|index| _ = range.fill(index, LruPage::zeroed()));
            assert_eq!(range.read_u64(0), Ok(0));
        });
    }
}

fn set_once_value_is_fully_initialized() {
    let once: &'static SetOnce<RaceDetector> = Box::leak(Box::new(SetOnce::new()));
    assert!(once.as_ref().is_none());
    for _ in 0..2 {
        thread::spawn(move || {
            let value = RaceDetector::default();
            value.write();
            once.populate(value);
        });
    }
    once.as_ref().inspect(|value| value.read());
}
