// SPDX-License-Identifier: GPL-2.0

//! A process that violates the protocol. It gets no guarantees, but must not harm the driver or the
//! apps.
//!
//! Most of its input is nearly valid, because random bytes fail the first check.

use crate::{
    app::{any_scheduling, FIRST_HOSTILE_CODE},
    model::{get_model, List},
    os::{self, Epoll, Process, UnlessKilled},
    scheduler,
    wire::{self, flat, transaction, Command, ParcelBuilder, MAX_READ_SIZE},
};
use kernel::{
    header::{self, *},
    machine::{one_in, random_below, random_choice},
    page::PAGE_SIZE,
    trace,
    uaccess::BASE,
};
use std::{cell::Cell, rc::Rc};

struct HostileProcess {
    process: Rc<Process>,
    /// With a large value, few commands are invalid, but the threads are still unsynchronised.
    misuse_period: usize,
    fds: List<u32>,
    last_handle: Cell<u32>,
    /// The commands that are the correct responses to the returns that it has read.
    pending_commands: List<Command>,
    unreplied_calls: List<()>,
}

pub fn start() {
    let process = get_model().new_process();
    get_model().hostiles.push(process.clone());
    let hostile = Rc::new(HostileProcess {
        process,
        misuse_period: random_choice(&[1, 3, 20]),
        fds: List::default(),
        last_handle: Cell::new(0),
        pending_commands: List::default(),
        unreplied_calls: List::default(),
    });
    (0..=random_below(3)).for_each(|_| hostile.clone().spawn(2 * get_model().config.max_actions));
}

fn any_fd() -> u32 {
    random_choice(&[0, 0, 0, 1, 1, 2, 99])
}

/// Returns a number that is likely to be close to `value` or a limit, or to truncate to `value`.
fn near(value: u64) -> u64 {
    let unrelated = if one_in(8) {
        random_below(usize::MAX) as u64
    } else {
        value
    };
    let base = random_choice(&[unrelated, value, value, 0, 1 << 32]);
    let high_bit = random_choice(&[0, 0, 0, 0, 1 << 32, 1 << 62]);
    let delta = random_choice(&[0, 1, 2, 4, 8, 24, -1, -4, -8, -24]);
    base.wrapping_add(high_bit).wrapping_add_signed(delta)
}

/// Changes one word of `bytes` to something near it, or near a limit.
fn corrupt(bytes: &mut [u8]) {
    let size = random_choice(&[4, 8]);
    if bytes.len() >= size {
        let field = Field {
            offset: size * random_below(bytes.len() / size),
            size,
        };
        field.set(bytes, near(field.get(bytes)));
    }
}

impl HostileProcess {
    fn spawn(self: Rc<Self>, steps: usize) {
        self.process
            .clone()
            .spawn(any_scheduling(&self.process, true), move || {
                (0..steps).try_for_each(|_| self.step(steps))
            });
    }

    fn open(&self) -> UnlessKilled {
        let Ok(fd) = os::open(if one_in(10) {
            "/dev/hwbinder"
        } else {
            "/dev/binder"
        })?
        else {
            return Ok(());
        };
        if let Ok(file) = os::file(fd) {
            file.may_block.set(one_in(3));
            get_model().hostile_files.push(Rc::downgrade(&file));
        }
        self.fds.push(fd);
        self.map(fd)
    }

    fn map(&self, fd: u32) -> UnlessKilled {
        os::mmap(
            fd,
            random_choice(&[1, 4, 4, 40, 40, 2000]) * PAGE_SIZE,
            one_in(20),
        )
        .map(drop)
    }

    fn step(self: &Rc<Self>, steps: usize) -> UnlessKilled {
        let fd = if one_in(10) {
            self.fds.choose(|_| true)
        } else {
            self.fds.last()
        };
        let Some(fd) = fd else { return self.open() };
        match if self.should_misuse() {
            random_below(200)
        } else {
            50 + random_below(150)
        } {
            0 => self.open()?,
            1 => self.map(any_fd())?,
            2 => _ = os::munmap()?,
            3 => {
                self.fds.retain(|&other| other != fd);
                _ = os::close(fd)?;
            }
            4 | 5 => _ = os::dup(fd)?.map(os::close),
            6..12 if steps > 4 => self.clone().spawn(steps / 2),
            12 => _ = Epoll::new(fd)?.map(|epoll| epoll.wait()),
            13..16 => _ = Epoll::new(fd)?,
            16..20 => _ = os::ioctl(fd, BINDER_THREAD_EXIT, &mut [0; 4])?,
            20..34 => self.any_ioctl(fd)?,
            34 if one_in(4) => self.process.kill(),
            35 => _ = os::load(0x7000_0000 + (random_below(5) * PAGE_SIZE) as u64, 8),
            36..60 => scheduler::pause(random_below(1000)),
            _ => self.write_read(fd)?,
        }
        Ok(())
    }

    fn any_ioctl(&self, fd: u32) -> UnlessKilled {
        let is_ioctl = |known: &Enumerator| known.value >> 8 & 0xff == u32::from(b'b');
        let ioctls: Vec<_> = header::filter_by_prefix("BINDER_")
            .filter(is_ioctl)
            .collect();
        let Enumerator { value, name, .. } = random_choice(&ioctls);
        let mut argument = [0; 48];
        // The model must know of every freeze of an app, so this names only hostile processes.
        let first = match value {
            BINDER_FREEZE | BINDER_GET_FROZEN_INFO => {
                random_choice(&[self.process.group.pid, 0, 7]) as u32
            }
            _ => random_choice(&[0, 1, 2, 0x100]),
        };
        Field::U32.set(&mut argument, first.into());
        argument[4] = u8::from(one_in(4));
        trace!("{name} {first}");
        match one_in(8) {
            true => os::ioctl_at(fd, value, random_choice(&[0, BASE - 4, u64::MAX])).map(drop),
            false => os::ioctl(fd, value, &mut argument).map(drop),
        }
    }

    fn should_misuse(&self) -> bool {
        one_in(self.misuse_period)
    }

    fn any_handle(&self) -> u32 {
        match self.should_misuse() {
            true => random_choice(&[0, 0, 1, 1, 1, 2, 2, 3, 4, 1000]),
            false => random_choice(&[0, self.last_handle.get(), self.last_handle.get()]),
        }
    }

    fn any_transaction(&self, handle: Option<u32>) -> Command {
        let mut builder = ParcelBuilder::new(0);
        for _ in 0..random_choice(&[0, 0, 1, 1, 2, 4]) {
            let ptr = 0x100 * random_below(4) as u64;
            match random_below(if self.should_misuse() { 10 } else { 6 }) {
                0..4 => {
                    let flags = if one_in(4) {
                        random_below(1 << 13) as u32
                    } else {
                        0x17f
                    };
                    builder.add_object(!one_in(4), ptr, ptr + u64::from(one_in(30)), flags);
                }
                4..7 => builder.add_handle(!one_in(4), self.any_handle()),
                7 => builder.add_file(any_fd()),
                8 => builder.add_array(&[any_fd(), any_fd(), any_fd()][..random_below(4)]),
                _ => {
                    _ = builder.add_buffer(
                        &[7; 40][..random_below(41)],
                        one_in(2).then(|| random_below(3) as u64),
                    )
                }
            }
        }
        builder.data.resize(
            builder.data.len() + random_choice(&[0, 0, 0, 0, 3, 500, 6000]),
            0,
        );
        match random_below(16 * self.misuse_period) {
            0 | 1 => corrupt(&mut builder.data),
            2 => corrupt(&mut builder.offsets),
            _ => {}
        }
        let flags = random_choice(&[0, TF_ONE_WAY]) | random_below(0x100) as u32 & !TF_ONE_WAY;
        let mut command =
            builder.write_to_memory(handle, FIRST_HOSTILE_CODE + random_below(2) as u32, flags);
        if one_in(12 * self.misuse_period) {
            use transaction::*;
            let extra = binder_transaction_data_sg::buffers_size;
            let field = random_choice(&[
                data_size,
                offsets_size,
                data_ptr_buffer,
                data_ptr_offsets,
                extra,
            ]);
            command.set(field, near(command.get(field)));
        }
        command
    }

    fn any_command(&self) -> Command {
        let (handle, cookie) = (self.any_handle(), random_below(3) as u64);
        match random_below(if self.should_misuse() { 20 } else { 7 }) {
            0..7 => {
                let pending = if self.should_misuse() {
                    self.pending_commands.remove_random()
                } else {
                    self.pending_commands.pop()
                };
                pending.unwrap_or(Command::new(BC_ENTER_LOOPER, &[]))
            }
            7..11 => Command::with_value(
                random_choice(&[BC_INCREFS, BC_ACQUIRE, BC_ACQUIRE]),
                handle.into(),
            ),
            11..13 => Command::with_value(random_choice(&[BC_RELEASE, BC_DECREFS]), handle.into()),
            13..16 => {
                let death =
                    random_choice(&[BC_REQUEST_DEATH_NOTIFICATION, BC_CLEAR_DEATH_NOTIFICATION]);
                let freeze =
                    random_choice(&[BC_REQUEST_FREEZE_NOTIFICATION, BC_CLEAR_FREEZE_NOTIFICATION]);
                Command::for_notification(
                    random_choice(&[death, death, freeze]),
                    handle,
                    cookie / 2,
                )
            }
            16 => Command::with_value(BC_FREE_BUFFER, 0x7000_0000 + 8 * random_below(12) as u64),
            17 => {
                let ptr = 0x100 * random_below(4) as u64;
                let fields = [
                    (binder_ptr_cookie::ptr, ptr),
                    (binder_ptr_cookie::cookie, ptr + cookie / 2),
                ];
                Command::new(random_choice(&[BC_INCREFS_DONE, BC_ACQUIRE_DONE]), &fields)
            }
            18 => Command::new(
                random_choice(&[BC_REGISTER_LOOPER, BC_ENTER_LOOPER, BC_EXIT_LOOPER]),
                &[],
            ),
            _ => {
                let codes = [
                    BC_DEAD_BINDER_DONE,
                    BC_FREEZE_NOTIFICATION_DONE,
                    BC_ATTEMPT_ACQUIRE,
                    0,
                ];
                Command::with_value(random_choice(&codes), cookie)
            }
        }
    }

    fn write_read(&self, fd: u32) -> UnlessKilled {
        let mut commands = Vec::new();
        for _ in 0..random_choice(&[0, 1, 1, 2, 3, 30]) {
            self.any_command().append_to(&mut commands);
        }
        let should_reply =
            one_in(20 * self.misuse_period) || (one_in(2) && self.unreplied_calls.pop().is_some());
        if should_reply || one_in(2) {
            let command = self.any_transaction((!should_reply).then(|| self.any_handle()));
            (0..random_choice(&[1, 1, 1, 1, 1, 2, 4]))
                .for_each(|_| command.append_to(&mut commands));
        }
        let corrupt_request = |request: &mut [u8]| {
            use binder_write_read::*;
            // `write_buffer` never points to other readable memory, whose contents could be
            // mistaken for an app's commands.
            match random_below(60 * self.misuse_period) {
                0 => write_size.set(request, write_size.get(request).saturating_sub(3)),
                1 => write_buffer.set(request, random_choice(&[0, u64::MAX - 2])),
                2 => read_buffer.set(request, 0),
                3 | 4 => read_consumed.set(request, random_choice(&[4, 8, 1000])),
                _ => {}
            }
        };
        let read_size = if self.should_misuse() {
            random_choice(&[0, 0, 2, 8, 80, 256, MAX_READ_SIZE])
        } else {
            256
        };
        let mut returns = Vec::new();
        wire::write_read(fd, &commands, read_size, corrupt_request, |command| {
            returns.push(command)
        })?;
        returns
            .into_iter()
            .for_each(|command| self.handle_return(command));
        Ok(())
    }

    /// Records the handle that a parcel starts with, if any.
    fn record_first_handle(&self, parcel: Command) {
        let first = os::load(parcel.get(transaction::data_ptr_buffer) + 8, flat::SIZE);
        if let Some(first) =
            first.filter(|object| Field::U32.get(object) == BINDER_TYPE_HANDLE.into())
        {
            self.last_handle.set(flat::handle.get(&first) as u32);
            // A weak count keeps the node after its object is freed.
            self.pending_commands
                .push(Command::with_value(BC_INCREFS, flat::handle.get(&first)));
        }
    }

    fn handle_return(&self, command: Command) {
        self.pending_commands.push(match command.code {
            BR_INCREFS => command.with_code(BC_INCREFS_DONE),
            BR_ACQUIRE => command.with_code(BC_ACQUIRE_DONE),
            BR_DEAD_BINDER => command.with_code(BC_DEAD_BINDER_DONE),
            BR_FROZEN_BINDER => command.with_code(BC_FREEZE_NOTIFICATION_DONE),
            BR_SPAWN_LOOPER => command.with_code(BC_REGISTER_LOOPER),
            BR_TRANSACTION | BR_TRANSACTION_SEC_CTX | BR_REPLY => {
                if command.code != BR_REPLY
                    && command.get(transaction::flags) as u32 & TF_ONE_WAY == 0
                {
                    self.unreplied_calls.push(());
                }
                self.pending_commands.push(Command::with_value(
                    BC_FREE_BUFFER,
                    command.get(transaction::data_ptr_buffer),
                ));
                return self.record_first_handle(command);
            }
            _ => return,
        });
    }
}
