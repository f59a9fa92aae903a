// SPDX-License-Identifier: GPL-2.0

//! Building random parcels, and checking received ones.

use super::{
    message::{fill_byte, Item, Message, FIRST_HOSTILE_CODE},
    refs::{LocalRef, Object, Ref},
    thread::Thread,
};
use crate::{
    os::{self, UnlessKilled},
    wire::{array, flat, pointer, transaction, Command, ParcelBuilder},
};
use kernel::{
    header::*,
    machine::{one_in, random_below, random_choice},
};
use std::rc::Rc;

/// A parcel, and the resources that it holds until the driver has copied it.
pub struct OutgoingParcel {
    pub builder: ParcelBuilder,
    pub items: Vec<Item>,
    pub fill_range: (usize, usize),
    pub references: Vec<Ref>,
    pub fds: Vec<u32>,
}

/// A buffer that is not freed yet.
pub struct Buffer {
    address: u64,
    /// The data and the offsets, as they arrived.
    bytes: Vec<u8>,
    data_size: usize,
    /// The app's own objects that it keeps alive, and whether strongly.
    local_objects: Vec<(Rc<Object>, bool)>,
    oneway_target: Option<Rc<Object>>,
}

fn load(address: u64, len: usize) -> Vec<u8> {
    os::load(address, len).unwrap_or_else(|| panic!("SIGBUS in the buffer at {address:#x}"))
}

impl OutgoingParcel {
    fn add_reference(&mut self, reference: Ref, weak_period: usize) {
        let (object, is_strong) = match &reference {
            Ref::Local(LocalRef { object, is_strong }) => (Some(object.clone()), *is_strong),
            Ref::Remote(proxy) => (proxy.object.clone(), proxy.is_strong),
        };
        let is_strong = is_strong && !one_in(weak_period);
        match &reference {
            Ref::Local(LocalRef { object: local, .. }) => {
                self.builder
                    .add_object(is_strong, local.ptr, local.number, local.flags);
            }
            Ref::Remote(proxy) => self.builder.add_handle(is_strong, proxy.handle),
        }
        self.items.push(Item::Binder { object, is_strong });
        self.references.push(reference);
    }

    fn open_file(&mut self) -> Option<(u32, u32)> {
        let number = 1 + random_below(1 << 30) as u32;
        let fd = os::open_plain(number).ok()?;
        self.fds.push(fd);
        Some((fd, number))
    }

    fn add_file_or_buffer(&mut self, fill_byte: u8) {
        match random_below(3) {
            0 => {
                let Some((fd, number)) = self.open_file() else {
                    return;
                };
                self.builder.add_file(fd);
                self.items.push(Item::File(number));
            }
            1 => {
                let (fds, numbers): (Vec<_>, _) = (0..1 + random_below(3))
                    .filter_map(|_| self.open_file())
                    .unzip();
                if !fds.is_empty() {
                    self.builder.add_array(&fds);
                    self.items.push(Item::Buffer {
                        len: 4 * fds.len(),
                        is_filled: false,
                    });
                    self.items.push(Item::Array(numbers));
                }
            }
            _ => {
                let mut parent = None;
                for _ in 0..=random_below(2) {
                    let len = 8 + random_below(100);
                    parent = Some(self.builder.add_buffer(&vec![fill_byte; len], parent));
                    self.items.push(Item::Buffer {
                        len,
                        is_filled: true,
                    });
                }
            }
        }
    }
}

impl Thread {
    pub fn build_parcel(&self, number: u64, is_empty: bool) -> OutgoingParcel {
        let (config, references) = (&self.model.config, &self.app.references);
        let mut parcel = OutgoingParcel {
            builder: ParcelBuilder::new(number),
            items: Vec::new(),
            fill_range: (0, 0),
            references: Vec::new(),
            fds: Vec::new(),
        };
        let objects = if one_in(100 * config.large_period) {
            70
        } else {
            random_choice(&[0, 0, 1, 1, 1, 2, 4])
        };
        for _ in 0..if is_empty { 0 } else { objects } {
            if one_in(config.file_period) {
                parcel.add_file_or_buffer(fill_byte(number));
                continue;
            }
            // Removing a reference leaves the last one in the parcel, as for a return value.
            let existing = match random_below(5) {
                0 => None,
                1 => references.remove_random(),
                _ => references.choose(|_| true),
            };
            let reference = existing.unwrap_or_else(|| {
                let new = Ref::Local(self.new_object());
                if one_in(2) {
                    self.store_reference(new.clone());
                }
                new
            });
            parcel.add_reference(reference, config.weak_period);
        }
        let max_len = if !is_empty && one_in(config.large_period) {
            random_choice(&[1000, 9000])
        } else {
            20
        };
        let start = parcel.builder.data.len();
        parcel.fill_range = (start, start + random_below(max_len));
        parcel
            .builder
            .data
            .resize(parcel.fill_range.1, fill_byte(number));
        parcel
    }

    /// Reads a transaction's buffer, and finds its record unless a hostile process sent it.
    pub fn open_buffer(&self, command: Command) -> (Buffer, Option<Rc<Message>>) {
        let [address, offsets_address, data_size, offsets_size] = {
            use transaction::*;
            [data_ptr_buffer, data_ptr_offsets, data_size, offsets_size]
                .map(|field| command.get(field))
        };
        assert!(
            offsets_address == address + data_size.next_multiple_of(8),
            "{command}: the offsets do not follow the data"
        );
        let bytes = load(address, (offsets_address + offsets_size - address) as usize);
        let message = (command.get(transaction::code) < FIRST_HOSTILE_CODE.into()).then(|| {
            let message = self.model.messages.get(Field::U64.get(&bytes) as usize);
            let message = message.unwrap_or_else(|| panic!("no app has sent {command}"));
            let (start, end) = message.fill_range;
            let is_intact = [data_size, offsets_size]
                == [end as u64, 8 * message.items.len() as u64]
                && bytes[start..end]
                    .iter()
                    .all(|&byte| byte == fill_byte(message.number))
                && command.get(transaction::code) == message.code.into()
                && command.get(transaction::flags) == message.flags.into();
            assert!(is_intact, "{message} arrives corrupted");
            let is_first = message
                .receiver
                .set((self.actor.clone(), self.model.now()))
                .is_ok();
            assert!(is_first, "{message} arrives twice");
            assert!(
                !message.is_rejected.get(),
                "{message} arrives although it was reported as failed"
            );
            kernel::trace!("receives {message}");
            message
        });
        let data_size = data_size as usize;
        (
            Buffer {
                address,
                bytes,
                data_size,
                local_objects: Vec::new(),
                oneway_target: None,
            },
            message,
        )
    }

    /// Checks each object, and keeps some.
    pub fn check_objects(
        &mut self,
        buffer: &mut Buffer,
        message: Option<&Message>,
    ) -> UnlessKilled {
        let (data, offsets) = buffer.bytes.split_at(buffer.data_size.next_multiple_of(8));
        let get_object = |index: usize| &data[Field::U64.get(&offsets[8 * index..]) as usize..];
        let get_file_number = |fd: u64| {
            os::file(fd as u32)
                .expect("a descriptor is installed")
                .number
        };
        for index in 0..offsets.len() / 8 {
            let (object, sent) = (
                get_object(index),
                message.map(|message| &message.items[index]),
            );
            let is_valid = match (Field::U32.get(object) as u32, sent) {
                (BINDER_TYPE_FD, _) => {
                    let fd = binder_fd_object::fd.get(object);
                    let number = get_file_number(fd);
                    os::close(fd as u32)?.expect("the descriptor is open");
                    sent.is_none_or(
                        |sent| matches!(sent, &Item::File(expected) if expected == number),
                    )
                }
                (BINDER_TYPE_PTR | BINDER_TYPE_FDA, None) => true,
                (BINDER_TYPE_PTR, Some(&Item::Buffer { len, is_filled })) => {
                    let fill_byte = message.map(|message| fill_byte(message.number));
                    let bytes = load(pointer::buffer.get(object), len);
                    !is_filled || bytes[8..].iter().all(|&byte| Some(byte) == fill_byte)
                }
                (BINDER_TYPE_FDA, Some(Item::Array(numbers))) => {
                    let parent = get_object(array::parent.get(object) as usize);
                    let fds = load(pointer::buffer.get(parent), 4 * numbers.len());
                    fds.chunks(4)
                        .map(|fd| get_file_number(Field::U32.get(fd)))
                        .eq(numbers.clone())
                }
                (kind, None) => self
                    .handle_flat_object(kind, object, None, &mut buffer.local_objects)
                    .is_some(),
                (
                    kind,
                    Some(Item::Binder {
                        object: sent_object,
                        is_strong,
                    }),
                ) => {
                    self.handle_flat_object(
                        kind,
                        object,
                        sent_object.clone(),
                        &mut buffer.local_objects,
                    ) == Some(*is_strong)
                }
                _ => false,
            };
            assert!(
                is_valid,
                "object {index} of a parcel differs from the one sent"
            );
        }
        Ok(())
    }

    /// Returns whether the object is strong, or `None` if it differs from `sent`.
    fn handle_flat_object(
        &mut self,
        kind: u32,
        bytes: &[u8],
        sent: Option<Rc<Object>>,
        local_objects: &mut Vec<(Rc<Object>, bool)>,
    ) -> Option<bool> {
        let is_strong = [BINDER_TYPE_BINDER, BINDER_TYPE_HANDLE].contains(&kind);
        match kind {
            BINDER_TYPE_BINDER | BINDER_TYPE_WEAK_BINDER => {
                let object =
                    self.find_local_object(flat::binder.get(bytes), flat::cookie.get(bytes));
                sent.is_none_or(|sent| Rc::ptr_eq(&sent, &object))
                    .then_some(())?;
                object.assert_alive(is_strong, "a parcel");
                local_objects.push((object.clone(), is_strong));
                let is_manager = self
                    .app
                    .manager_ref
                    .borrow()
                    .iter()
                    .any(|manager| manager.object.ptr == object.ptr);
                if one_in(2) && !is_manager {
                    self.store_reference(Ref::Local(LocalRef::new(object, is_strong)));
                }
            }
            BINDER_TYPE_HANDLE | BINDER_TYPE_WEAK_HANDLE => {
                let handle = flat::handle.get(bytes) as u32;
                if let Some(sent) = &sent {
                    (handle != 0 && !Rc::ptr_eq(&sent.owner, &self.app)).then_some(())?;
                    self.check_handle(handle, sent);
                }
                if handle != 0 && !one_in(5) {
                    let proxy = self.new_proxy(handle, is_strong, sent);
                    if !one_in(4) {
                        self.store_reference(proxy);
                    }
                }
            }
            _ => return None,
        }
        Some(is_strong)
    }

    pub fn free(&self, buffer: Buffer) {
        let is_unchanged = load(buffer.address, buffer.bytes.len()) == buffer.bytes;
        assert!(
            is_unchanged,
            "the buffer at {:#x} has changed while in use",
            buffer.address
        );
        for (object, is_strong) in &buffer.local_objects {
            object.assert_alive(*is_strong, "a buffer that is in use");
        }
        buffer
            .oneway_target
            .iter()
            .for_each(|object| object.is_in_oneway.set(false));
        self.actor
            .write(Command::with_value(BC_FREE_BUFFER, buffer.address));
    }

    /// Frees `buffer`, or randomly leaves that to another thread.
    pub fn free_now_or_later(&mut self, buffer: Buffer) -> UnlessKilled {
        if self.model.is_in_round.get() && one_in(self.model.config.delayed_free_period) {
            // Only the buffer references the handles of proxies whose increments are not flushed
            // yet.
            self.flush()?;
            self.app.delayed_buffers.push(buffer);
        } else {
            self.free(buffer);
        }
        Ok(())
    }

    pub fn free_delayed_buffer(&self) -> bool {
        self.app
            .delayed_buffers
            .remove_random()
            .map(|buffer| self.free(buffer))
            .is_some()
    }
}

impl Buffer {
    /// Records that the buffer is a transaction to `object`.
    pub fn set_target(&mut self, object: &Rc<Object>, is_oneway: bool) {
        object.assert_alive(true, "a call");
        self.local_objects.push((object.clone(), true));
        if is_oneway {
            assert!(
                !object.is_in_oneway.replace(true),
                "{object} gets two oneway calls at once"
            );
            self.oneway_target = Some(object.clone());
        }
    }
}
