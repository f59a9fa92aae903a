// SPDX-License-Identifier: GPL-2.0

//! The C functions that the driver and the kernel's `rbtree.rs` call.

#![allow(non_camel_case_types, clippy::missing_safety_doc)]

use crate::{
    heap::Allocation,
    machine::{self, Point},
    task,
};
use std::{ffi::c_void, slice};

pub use crate::page::PageFrame as page;

pub unsafe fn kmap_local_page(page: *mut page) -> *mut c_void {
    unsafe { (*page).bytes.get().cast() }
}

pub unsafe fn kunmap_local(_: *const c_void) {}

pub unsafe fn memcpy(to: *mut c_void, from: *const c_void, len: usize) {
    machine::preemption_point(Point::Copy);
    unsafe { to.copy_from_nonoverlapping(from, len) }
}

pub unsafe fn memset(to: *mut c_void, byte: i32, len: usize) {
    machine::preemption_point(Point::Copy);
    unsafe { to.write_bytes(byte as u8, len) }
}

pub unsafe fn copy_from_user(to: *mut c_void, from: *const c_void, len: usize) -> usize {
    let buffer = unsafe { slice::from_raw_parts_mut(to.cast(), len) };
    task::current()
        .memory
        .read(from as u64, buffer)
        .map_or(len, |()| 0)
}

/// Only `rbtree.c` accesses the first member, which holds the parent pointer and the colour.
#[repr(C)]
#[derive(Default)]
pub struct rb_node {
    parent_color: usize,
    pub rb_right: *mut rb_node,
    pub rb_left: *mut rb_node,
}

#[repr(C)]
#[derive(Default)]
pub struct rb_root {
    pub rb_node: *mut rb_node,
}

unsafe extern "C" {
    fn free(memory: *mut c_void);

    #[link_name = "host_rb_first"]
    pub fn rb_first(root: *const rb_root) -> *mut rb_node;
    #[link_name = "host_rb_last"]
    pub fn rb_last(root: *const rb_root) -> *mut rb_node;
    #[link_name = "host_rb_link_node"]
    pub fn rb_link_node(node: *mut rb_node, parent: *mut rb_node, link: *mut *mut rb_node);
    pub fn rb_next(node: *const rb_node) -> *mut rb_node;
    pub fn rb_prev(node: *const rb_node) -> *mut rb_node;
    pub fn rb_first_postorder(root: *const rb_root) -> *mut rb_node;
    pub fn rb_next_postorder(node: *const rb_node) -> *mut rb_node;
    pub fn rb_insert_color(node: *mut rb_node, root: *mut rb_root);
    pub fn rb_erase(node: *mut rb_node, root: *mut rb_root);
    pub fn rb_replace_node(old: *mut rb_node, new: *mut rb_node, root: *mut rb_root);
}

/// Frees what came from `KBox::leak`.
pub unsafe fn kfree(memory: *mut c_void) {
    drop(Allocation::from_forgotten());
    unsafe { free(memory) }
}
