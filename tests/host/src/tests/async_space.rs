// SPDX-License-Identifier: GPL-2.0

use super::{check_property, preallocate};
use crate::allocation::async_space::{AsyncSpace, AsyncSpaceKind, ChargeReservation, Sender};
use kernel::{heap, task::Pid};
use proptest::{
    bool::weighted,
    collection::vec,
    prelude::*,
    sample::{select, Index},
};

/// Async space is 5,000 bytes. It is low under 1,000, and the spam threshold is 2,500 per sender.
const MAPPING_SIZE: u32 = 10_000;

fn reserve(space: &mut AsyncSpace, kind: AsyncSpaceKind) -> ChargeReservation {
    loop {
        match space.reserve(kind) {
            Ok(reservation) => return reservation,
            Err(missing) => space.add_prealloc(missing, preallocate()),
        }
    }
}

/// Returns whether the transaction is reported as spam.
fn charge(space: &mut AsyncSpace, sender: Pid, len: u32) -> bool {
    let reservation = reserve(space, AsyncSpaceKind::Shared);
    space.charge(
        Sender {
            pid: sender,
            uid: 0,
        },
        len,
        reservation,
    )
}

/// Returns whether that was the sender's last transaction.
fn uncharge(space: &mut AsyncSpace, sender: Pid, len: u32) -> bool {
    let uncharge = || {
        space.uncharge(
            Sender {
                pid: sender,
                uid: 0,
            },
            len,
            AsyncSpaceKind::Shared,
        )
    };
    heap::with_failing_allocations(uncharge);
    space.get_usage(sender).buffer_count == 0
}

#[test]
fn async_space_is_half_of_mapping() {
    let mut space = AsyncSpace::new(MAPPING_SIZE);
    assert_eq!(space.free_bytes(), 5000);
    charge(&mut space, 1, 4000);
    assert_eq!(space.free_bytes(), 1000);
    uncharge(&mut space, 1, 4000);
    assert_eq!(space.free_bytes(), 5000);
}

#[test]
fn spam_is_reported_once_per_low_space_period() {
    let mut space = AsyncSpace::new(MAPPING_SIZE);
    assert!(!charge(&mut space, 1, 3000));
    assert!(!charge(&mut space, 1, 1000), "a tenth is still free");
    assert!(!charge(&mut space, 2, 8), "sender 2 is under the threshold");
    assert!(charge(&mut space, 1, 8));
    assert!(!charge(&mut space, 1, 8));
    uncharge(&mut space, 1, 1000);
    assert!(!charge(&mut space, 1, 8));
    assert!(charge(&mut space, 1, 1000));
}

#[test]
fn spam_threshold_is_fifty_buffers_or_quarter_of_mapping() {
    let is_reported_after = |count: u32, len: u32| {
        let mut space = AsyncSpace::new(MAPPING_SIZE);
        (0..count).for_each(|_| assert!(!charge(&mut space, 1, len)));
        charge(&mut space, 2, 2400);
        charge(&mut space, 3, 2100 - (count * len).min(2000));
        charge(&mut space, 1, 8)
    };
    assert!(!is_reported_after(49, 8) && is_reported_after(50, 8));
    assert!(!is_reported_after(1, 2492) && is_reported_after(1, 2493));
}

#[test]
fn spam_check_includes_new_transaction() {
    assert!(charge(&mut AsyncSpace::new(MAPPING_SIZE), 1, 4500));
}

#[test]
fn spam_reports_match_reference_model() {
    let step = (
        select(&[1, 1, 1, 2, 3]),
        any::<bool>(),
        weighted(0.2),
        any::<Index>(),
    );
    let case = (select(&[40, 104, 400]), vec(step, 1..800));
    check_property(60, case, |(typical_len, steps)| {
        let (mut space, mut live) = (AsyncSpace::new(MAPPING_SIZE), Vec::<(Pid, u32)>::new());
        let mut was_reported = false;
        for (sender, is_small, should_free, index) in steps {
            let free = 5000 - live.iter().map(|call| call.1).sum::<u32>();
            assert_eq!(space.free_bytes(), free);
            let len = if is_small { 8 } else { typical_len };
            if !live.is_empty() && (len > free || should_free) {
                let (sender, len) = live.swap_remove(index.index(live.len()));
                let was_last = live.iter().all(|call| call.0 != sender);
                assert_eq!(uncharge(&mut space, sender, len), was_last);
                continue;
            }
            let earlier = live
                .iter()
                .filter(|call| call.0 == sender)
                .map(|call| call.1);
            let sender_lens: Vec<_> = earlier.chain([len]).collect();
            let exceeds_threshold =
                sender_lens.len() > 50 || sender_lens.iter().sum::<u32>() > 2500;
            let is_low = free - len < 1000;
            let report = charge(&mut space, sender, len);
            assert_eq!(report, is_low && exceeds_threshold && !was_reported);
            was_reported = is_low && (was_reported || exceeds_threshold);
            live.push((sender, len));
            while space.reserve(AsyncSpaceKind::Shared).is_ok() {}
            assert!(
                heap::live_count() <= 3 + 2,
                "one node for each sender, and the cache's boxed vector"
            );
        }
    });
}

#[test]
fn reserve_matches_reference_model() {
    const MAPPING_SIZE: u32 = 1 << 20;
    let len = select(&[8, 8, 8, 64, 256, 1024]);
    let step = (0..12 as Pid, len, weighted(0.25), any::<Index>());
    check_property(60, vec(step, 1..800), |steps| {
        let (mut space, mut live) = (AsyncSpace::new(MAPPING_SIZE), Vec::<(Sender, u32)>::new());
        for (pid, len, should_free, index) in steps {
            if !live.is_empty() && should_free {
                let (sender, len) = live.swap_remove(index.index(live.len()));
                space.uncharge(sender, len, AsyncSpaceKind::Reserve);
                continue;
            }
            let sender = Sender {
                pid,
                uid: pid as u32 / 2,
            };
            let sender_lens = || {
                live.iter()
                    .filter(|call| call.0 == sender)
                    .map(|call| call.1)
            };
            let get_usage_after = |is_counted: &dyn Fn(Sender) -> bool| {
                let counted = live
                    .iter()
                    .filter(|call| is_counted(call.0))
                    .map(|call| call.1);
                counted.chain([len]).map(|len| len.max(64)).sum::<u32>()
            };
            let expected = sender_lens().count() < 8
                && sender_lens().sum::<u32>() <= MAPPING_SIZE / 128
                && get_usage_after(&|other| other.uid == sender.uid) <= MAPPING_SIZE / 512
                && get_usage_after(&|_| true) <= MAPPING_SIZE / 128;
            assert_eq!(space.has_reserve_for(sender, len), expected);
            if expected {
                let reservation = reserve(&mut space, AsyncSpaceKind::Reserve);
                assert!(!space.charge(sender, len, reservation));
                live.push((sender, len));
            }
            assert_eq!(space.free_bytes(), MAPPING_SIZE / 2);
        }
    });
}
