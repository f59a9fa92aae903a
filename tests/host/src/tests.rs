// SPDX-License-Identifier: GPL-2.0

//! Tests with literal expectations, and property tests against simple models.

mod async_space;
mod commands;
mod containers;
mod handles;
mod layout;
mod notifications;
mod priority;
mod queues;
mod ranges;
mod refcounts;
mod returns;
mod sizes;
mod wire;

use crate::collections::prealloc::Prealloc;
use arbitrary::Unstructured;
use kernel::heap;
use proptest::{
    collection::vec,
    prelude::*,
    test_runner::{RngAlgorithm, RngSeed, TestRunner},
};
use std::{env, fmt::Debug, thread};

/// Runs `test` on `cases` values of `strategy`, and checks that none leaks memory. The values
/// depend only on `$SEED`, which defaults to 0. On failure, panics with the shrunk value.
fn check_property<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    let seed = env::var("SEED").map_or(0, |seed| seed.parse().expect("SEED must be a number"));
    let config = ProptestConfig {
        cases,
        failure_persistence: None,
        max_shrink_iters: 20_000,
        rng_algorithm: RngAlgorithm::XorShift,
        rng_seed: RngSeed::Fixed(seed),
        ..ProptestConfig::default()
    };
    let result = TestRunner::new(config).run(&strategy, |value| {
        // Shrinking continues after a panic, which can leave allocations or a failure mode behind.
        heap::reset();
        test(value);
        assert_eq!(heap::live_count(), 0, "memory was leaked");
        Ok(())
    });
    if let Err(error) = result {
        let thread = thread::current();
        let test_name = thread
            .name()
            .filter(|&name| name != "main")
            .unwrap_or_default();
        panic!("{error}\nTo replay: SEED={seed} tests/host/suite -- {test_name}");
    }
}

/// Adapts a fuzzer's generator to a strategy, with `len` random bytes as its input.
fn from_random_bytes<T: Debug>(
    len: usize,
    generate: impl Fn(&mut Unstructured<'_>) -> arbitrary::Result<T>,
) -> impl Strategy<Value = T> {
    vec(any::<u64>(), len.div_ceil(8)).prop_map(move |words| {
        let bytes: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
        generate(&mut Unstructured::new(&bytes)).expect("the generator accepts any input")
    })
}

fn preallocate<T: Prealloc>() -> T {
    T::allocate(kernel::prelude::GFP_KERNEL_ACCOUNT).unwrap()
}
