// SPDX-License-Identifier: GPL-2.0

//! An allocator with free lists for small blocks. The C library's took a sixth of the run time.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
    ptr,
};

const GRANULE: usize = 16;
const CLASS_COUNT: usize = 64;

thread_local! {
    /// For each size, a list that is linked through the first word of its blocks.
    static FREE: [Cell<*mut u8>; CLASS_COUNT] = const { [const { Cell::new(ptr::null_mut()) }; CLASS_COUNT] };
}

struct Pool;

#[global_allocator]
static POOL: Pool = Pool;

fn get_size_class(layout: Layout) -> Option<usize> {
    Some(layout.size().div_ceil(GRANULE))
        .filter(|&class| class < CLASS_COUNT && layout.align() <= GRANULE)
}

// SAFETY: A block of a class has that many granules, and is aligned to one. No layout is empty.
unsafe impl GlobalAlloc for Pool {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(class) = get_size_class(layout) else {
            // SAFETY: The caller guarantees that `layout` has a nonzero size.
            return unsafe { System.alloc(layout) };
        };
        FREE.with(|free| match free[class].get() {
            none if none.is_null() => {
                // SAFETY: `GRANULE` is a power of two, and `class` is in `1..CLASS_COUNT`.
                unsafe { System.alloc(Layout::from_size_align_unchecked(class * GRANULE, GRANULE)) }
            }
            // SAFETY: `dealloc` wrote the next pointer to the first word of `block`.
            block => free[class].replace(unsafe { block.cast::<*mut u8>().read() }),
        })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let Some(class) = get_size_class(layout) else {
            // SAFETY: For a `layout` without a class, `alloc` got `block` from `System`.
            return unsafe { System.dealloc(block, layout) };
        };
        let next = FREE.with(|free| free[class].replace(block));
        // SAFETY: `block` is unused, has at least `GRANULE` bytes and is aligned to `GRANULE`.
        unsafe { block.cast::<*mut u8>().write(next) };
    }
}
