// SPDX-License-Identifier: GPL-2.0

//! The ioctls, objects and flags, against the header.

use crate::defs::{
    command, get_code_number, ioctl,
    ioctl::UserBuffer,
    object::{BufferObject, FdObject, FlatObject, Object, ParentOffset},
    returns,
    wire::Wire,
    NodeFlags, Strength, TransactionFlags, UserAddr,
};
use kernel::header::{self, encode_struct, Field};

/// Returns distinct bytes, to detect a field that is read at the wrong offset.
fn generate_distinct_bytes(size: usize) -> Vec<u8> {
    (1..=size as u8).collect()
}

/// Checks that a record's fields are where the header's members are, in both directions.
macro_rules! assert_same_layout {
    ($record:ty = $header:ident { $($member:ident: $($field:tt).+),* $(,)? }) => {{
        let bytes = generate_distinct_bytes(header::$header::SIZE);
        let record = <$record>::take(&mut &bytes[..]).unwrap();
        $(
            let (actual, expected) = (record.$($field).+, header::$header::$member);
            assert_eq!(
                actual.to_bytes(),
                bytes[expected.offset..][..expected.size],
                stringify!($header.$member)
            );
        )*
        assert_eq!(record.to_bytes(), *bytes);
        assert_eq!(<$record>::take(&mut &bytes[1..]), None);
    }};
}

#[test]
fn ioctl_argument_layouts_match_header() {
    assert_same_layout!(
        ioctl::WriteRead = binder_write_read {
            write_size: write_size,
            write_consumed: write_consumed,
            write_buffer: write_buffer,
            read_size: read_size,
            read_consumed: read_consumed,
            read_buffer: read_buffer,
        }
    );
    assert_same_layout!(
        ioctl::ExtendedError = binder_extended_error {
            id: id,
            command: command,
            param: errno
        }
    );
    assert_same_layout!(
        ioctl::NodeInfoForRef = binder_node_info_for_ref {
            handle: handle,
            strong_count: strong,
            weak_count: weak
        }
    );
    assert_same_layout!(
        ioctl::NodeDebugInfo = binder_node_debug_info {
            ptr: identity.ptr,
            cookie: identity.cookie,
            has_strong_ref: has_strong,
            has_weak_ref: has_weak,
        }
    );
    assert_same_layout!(
        ioctl::FreezeInfo = binder_freeze_info {
            pid: pid,
            enable: enable,
            timeout_ms: timeout_ms
        }
    );
    assert_same_layout!(
        ioctl::FrozenStatusInfo = binder_frozen_status_info {
            pid: pid,
            sync_recv: sync,
            async_recv: oneway
        }
    );
}

#[test]
fn object_layouts_match_header() {
    use crate::defs::object::{FdArrayObject, FlatBinder, FlatHandle};

    assert_same_layout!(
        FlatBinder = flat_binder_object {
            hdr: kind,
            flags: flags,
            binder: identity.ptr,
            cookie: identity.cookie,
        }
    );
    assert_same_layout!(
        FlatHandle = flat_binder_object {
            hdr: kind,
            flags: flags,
            handle: handle
        }
    );
    assert_same_layout!(
        FdObject = binder_fd_object {
            hdr: kind,
            fd: fd,
            cookie: cookie
        }
    );
    assert_same_layout!(
        BufferObject = binder_buffer_object {
            hdr: kind,
            flags: flags,
            buffer: address,
            length: length,
            parent: parent.index,
            parent_offset: parent.offset,
        }
    );
    assert_same_layout!(
        FdArrayObject = binder_fd_array_object {
            hdr: kind,
            num_fds: count,
            parent: parent.index,
            parent_offset: parent.offset,
        }
    );
    assert_eq!(
        FdObject::FD_OFFSET as usize,
        header::binder_fd_object::fd.offset
    );
}

#[test]
fn object_is_parsed_only_when_complete() {
    let types: Vec<_> = header::filter_by_prefix("BINDER_TYPE_").collect();
    assert_eq!(types.len(), 7);
    for kind in types {
        let bytes = encode_struct(Object::MAX_SIZE, &[(Field::U32, kind.value.into())]);
        let object = Object::read(&bytes).unwrap();
        let (name, size) = match object {
            Object::Flat(FlatObject::Binder(Strength::Strong, _)) => ("BINDER", 24),
            Object::Flat(FlatObject::Binder(Strength::Weak, _)) => ("WEAK_BINDER", 24),
            Object::Flat(FlatObject::Handle(Strength::Strong, _)) => ("HANDLE", 24),
            Object::Flat(FlatObject::Handle(Strength::Weak, _)) => ("WEAK_HANDLE", 24),
            Object::Fd(_) => ("FD", 24),
            Object::FdArray(_) => ("FDA", 32),
            Object::Buffer(_) => ("PTR", 40),
        };
        assert_eq!(kind.name, format!("BINDER_TYPE_{name}"));
        assert_eq!(object.size() as usize, size);
        assert_eq!(Object::read(&bytes[..size]), Some(object));
        assert!((0..size).all(|len| Object::read(&bytes[..len]).is_none()));
    }
    assert_eq!(Object::read(&[0; 40]), None);
}

#[test]
fn buffer_object_has_parent_only_with_flag() {
    let parent = ParentOffset {
        index: 3,
        offset: 16,
    };
    let with_flags = |flags| BufferObject {
        flags,
        parent,
        ..BufferObject::default()
    };
    assert_eq!(with_flags(1).parent_offset(), Some(parent));
    assert_eq!(with_flags(!1).parent_offset(), None);
}

#[test]
fn all_ioctls_are_known_except_two_unimplemented() {
    let unknown: Vec<_> = header::filter_by_prefix("BINDER_")
        .filter(|entry| {
            (entry.value >> 8) as u8 == b'b' && !ioctl::NAMES.contains(&(entry.value, entry.name))
        })
        .map(|entry| entry.name)
        .collect();
    assert_eq!(
        unknown,
        ["BINDER_SET_IDLE_TIMEOUT", "BINDER_SET_IDLE_PRIORITY"]
    );
    assert_eq!(ioctl::PROTOCOL_VERSION, 8);
}

#[test]
fn binderfs_constants_match_header() {
    assert_eq!(ioctl::ADD_DEVICE, header::BINDER_CTL_ADD);
    assert_eq!(ioctl::NAME_MAX, header::BINDERFS_MAX_NAME as usize);
    assert_eq!(ioctl::NEW_DEVICE_SIZE, header::binderfs_device::SIZE);
}

#[test]
fn stats_names_match_header_in_numeric_order() {
    for (prefix, actual) in [("BC_", command::NAMES), ("BR_", returns::NAMES)] {
        // This one shares its number, and so its counter, with BR_TRANSACTION.
        let expected =
            header::filter_by_prefix(prefix).filter(|entry| entry.name != "BR_TRANSACTION_SEC_CTX");
        let expected: Vec<_> = expected
            .map(|entry| (entry.number, (entry.value, entry.name)))
            .collect();
        assert_eq!(
            actual.iter().copied().enumerate().collect::<Vec<_>>(),
            expected
        );
        assert!(expected
            .iter()
            .all(|&(number, (code, _))| get_code_number(code) == number));
    }
}

/// Returns the mask of the single bits for which `is_set` is true.
fn compute_mask(is_set: impl Fn(u32) -> bool) -> u32 {
    (0..32).map(|bit| 1 << bit).filter(|&bit| is_set(bit)).sum()
}

#[test]
fn transaction_flags_have_expected_bits() {
    assert_eq!(compute_mask(|bit| TransactionFlags(bit).is_oneway()), 0x01);
    assert_eq!(
        compute_mask(|bit| TransactionFlags(bit).accepts_files()),
        0x10
    );
    assert_eq!(
        compute_mask(|bit| TransactionFlags(bit).clears_on_free()),
        0x20
    );
    assert_eq!(compute_mask(|bit| TransactionFlags(bit).is_update()), 0x40);
}

#[test]
fn node_flag_masks_match_android() {
    assert_eq!(
        compute_mask(|bit| NodeFlags(bit).priority() != Some(0)),
        0xff
    );
    assert_eq!(compute_mask(|bit| NodeFlags(bit).accepts_files()), 0x100);
    assert_eq!(compute_mask(|bit| NodeFlags(bit).policy() != 0), 0x600);
    assert_eq!(
        compute_mask(|bit| NodeFlags(bit).inherits_real_time()),
        0x800
    );
    assert_eq!(compute_mask(|bit| NodeFlags(bit).requests_secctx()), 0x1000);
    assert_eq!(NodeFlags(0xec).priority(), Some(-20));
    assert_eq!(NodeFlags(0x400).policy(), 2);
}

#[test]
fn user_buffer_resumes_at_consumed_offset() {
    let (mut write, read) = ioctl::WriteRead {
        write_size: 100,
        write_consumed: 8,
        write_buffer: UserAddr(0x1000),
        read_size: 256,
        read_consumed: 4,
        read_buffer: UserAddr(0x2000),
    }
    .user_buffers();
    assert_eq!(
        (read.position(), read.remaining_bytes()),
        (UserAddr(0x2004), 252)
    );
    write.advance(68);
    assert_eq!(
        (write.position(), write.remaining_bytes()),
        (UserAddr(0x104c), 24)
    );
}

#[test]
fn user_buffer_consumed_past_end_has_no_remaining_bytes() {
    let mut stream = UserBuffer {
        buffer: UserAddr(16),
        size: 8,
        consumed: u64::MAX,
    };
    stream.advance(4);
    assert_eq!(
        (stream.position(), stream.remaining_bytes()),
        (UserAddr(15), 0)
    );
}
