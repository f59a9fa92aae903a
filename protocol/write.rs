// SPDX-License-Identifier: GPL-2.0

//! The write half of `BINDER_WRITE_READ`: fetching and running commands.
//!
//! A command can fail in three ways, and which one is part of the protocol:
//!
//! - [`CommandError::Ignored`]: it is logged and consumed, and the write continues.
//! - [`CommandError::Rejected`] and [`CommandError::Failed`]: the ioctl fails, and the command is
//!   not consumed.
//! - With a return error: it is consumed, and no command runs until the thread has read the error.

use super::{
    buffer, completion, notify, read_user,
    refs::{self, PendingGrant},
    send,
    thread::{enter_looper, exit_looper, register_looper},
};
use crate::{
    defs::{
        command::Command,
        ioctl::{ExtendedError, UserBuffer},
        returns::ReturnCode,
        Handle, NotificationKind, Strength,
    },
    logging::{
        self, log, log_user_error,
        names::{CommandDisplay, Errno},
    },
    node::notifications::NotificationError,
    process::Context,
    sys::{self, bug::warn_if_none, wait},
    thread::{IoctlContext, Thread},
};
use core::mem::MaybeUninit;
use kernel::{prelude::*, sync::atomic::Relaxed};

enum CommandError {
    Ignored(&'static str),
    Rejected(&'static str),
    Failed(Error),
}

/// Commands are copied from user space in chunks of this size, which exceeds the longest command.
const CHUNK_SIZE: usize = 256;

/// Fetches only the next command. As in the C driver, the last one may extend past the end of
/// `buffer`.
#[cold]
fn fetch_command<'a>(buffer: &UserBuffer, storage: &'a mut [MaybeUninit<u8>]) -> Result<&'a [u8]> {
    let size = Command::size(read_user(buffer.position())?);
    let storage = warn_if_none!(
        storage.get_mut(..size),
        "a command is longer than CHUNK_SIZE"
    );
    sys::user::read(buffer.position().0, storage.ok_or(EINVAL)?)
}

/// Runs the commands in `buffer`. `has_read` is whether a read follows in the same ioctl.
pub(crate) fn write_commands(
    current: &IoctlContext<'_>,
    buffer: &mut UserBuffer,
    has_read: bool,
) -> Result {
    let mut storage = [MaybeUninit::uninit(); CHUNK_SIZE];
    let mut has_no_progress = false;
    while buffer.remaining_bytes() > 0 && !current.thread.has_return_error.load(Relaxed) {
        // Fetching a whole chunk can fault, or end in the middle of a command, although the next
        // command is valid. So after a chunk without progress, fetch only that command.
        let chunk = match storage.get_mut(..buffer.remaining_bytes().min(CHUNK_SIZE)) {
            Some(storage) if !has_no_progress => {
                sys::user::read(buffer.position().0, storage).unwrap_or_default()
            }
            _ => fetch_command(buffer, &mut storage)?,
        };
        let mut rest = chunk;
        let precedes_read = has_read && chunk.len() >= buffer.remaining_bytes();
        let result = run_commands(current, &mut rest, precedes_read);
        buffer.advance(chunk.len().wrapping_sub(rest.len()));
        has_no_progress = rest.len() == chunk.len();
        if result.is_err() || buffer.remaining_bytes() == 0 {
            return result;
        }
        wait::cond_resched();
    }
    Ok(())
}

/// Runs the complete commands in `chunk`, up to any return error, and advances `chunk` past them.
#[inline(always)]
fn run_commands(current: &IoctlContext<'_>, chunk: &mut &[u8], precedes_read: bool) -> Result {
    // A chunk extends past the end of the buffer only if it has a single command.
    while let Some((code, payload, rest)) = Command::split(chunk) {
        logging::record_command(&current.thread.stats, code, payload);
        let result = match Command::new(code, payload) {
            Some(command) => run_command(current, command, precedes_read && rest.is_empty()),
            None => Err(CommandError::Failed(EINVAL)),
        };
        result.or_else(|error| {
            error.report(
                &current.resources.process.context,
                CommandDisplay(code, payload),
            )
        })?;
        *chunk = rest;
        if current.thread.has_return_error.load(Relaxed) {
            break;
        }
    }
    Ok(())
}

#[inline(always)]
fn run_command(
    current: &IoctlContext<'_>,
    command: Command<'_>,
    precedes_read: bool,
) -> Result<(), CommandError> {
    let thread = current.thread;
    let process = &current.resources.process;
    match command {
        Command::Transaction(transaction) => {
            send::send_transaction(current, transaction, precedes_read);
            Ok(())
        }
        Command::FreeBuffer(address) => {
            buffer::free_user_buffer(current, address).map_err(CommandError::Ignored)
        }
        Command::Increment(strength, Handle::MANAGER) => increment_manager_ref(thread, strength),
        Command::Increment(strength, handle) => process
            .lock()
            .refs
            .increment(handle, strength)
            .ok_or(NO_SUCH_COUNT),
        Command::Decrement(strength, handle) => {
            refs::decrement_ref(process, handle, strength).or(Err(NO_SUCH_COUNT))
        }
        Command::IncrementDone(strength, object) => {
            let mut guard = process.lock();
            let (nodes, mut dispatcher) = guard.nodes_mut();
            nodes
                .acknowledge(object, strength, &mut dispatcher)
                .map_err(CommandError::Ignored)
        }
        Command::RegisterLooper => register_looper(thread).map_err(CommandError::Ignored),
        Command::EnterLooper => enter_looper(thread).map_err(CommandError::Ignored),
        Command::ExitLooper => {
            exit_looper(thread);
            Ok(())
        }
        Command::RequestNotification(kind, handle, cookie) => convert_notification_result(
            thread,
            kind,
            notify::request_notification(process, kind, handle, cookie),
        ),
        Command::ClearNotification(kind, handle, cookie) => convert_notification_result(
            thread,
            kind,
            notify::clear_notification(thread, kind, handle, cookie),
        ),
        Command::NotificationDone(kind, cookie) => convert_notification_result(
            thread,
            kind,
            notify::acknowledge_notification(thread, kind, cookie),
        ),
    }
}

/// Handle 0 needs no set-up: incrementing it creates a ref to the current context manager.
#[cold]
fn increment_manager_ref(thread: &Thread, strength: Strength) -> Result<(), CommandError> {
    let process = thread.process();
    let manager = process.context.manager();
    if manager
        .as_ref()
        .is_some_and(|manager| manager.owner.is_same(process))
    {
        return Err(CommandError::Rejected(
            "the context manager cannot have a ref to itself",
        ));
    }
    let grant = manager.map(|manager| PendingGrant::for_remote_node(&manager, process, strength));
    let Some(grant) = grant.transpose()?.flatten() else {
        return process
            .lock()
            .refs
            .increment(Handle::MANAGER, strength)
            .ok_or(NO_SUCH_COUNT);
    };
    match grant.commit()?.handle {
        Handle::MANAGER => Ok(()),
        _ => Err(CommandError::Ignored(
            "handle 0 is in use, so another handle was incremented",
        )),
    }
}

/// Converts the result of a notification command as the protocol requires. A freeze command can
/// fail the ioctl. A death command never does: a user error is only logged, and any other failure
/// queues `BR_ERROR`.
fn convert_notification_result(
    thread: &Thread,
    kind: NotificationKind,
    result: Result<(), NotificationError>,
) -> Result<(), CommandError> {
    match (kind, result) {
        (_, Ok(())) => Ok(()),
        (NotificationKind::Freeze, Err(NotificationError::UserError(reason))) => {
            Err(CommandError::Rejected(reason))
        }
        (NotificationKind::Freeze, Err(NotificationError::Failed(error))) => {
            Err(CommandError::Failed(error))
        }
        (NotificationKind::Death, Err(NotificationError::UserError(reason))) => {
            Err(CommandError::Ignored(reason))
        }
        (NotificationKind::Death, Err(NotificationError::Failed(error))) => {
            log!(FailedTransaction, on thread.process().context, "BC_REQUEST_DEATH_NOTIFICATION failed: {}", Errno(error));

            let mut guard = thread.lock();
            guard.thread_state_mut().error = ExtendedError {
                id: 0,
                command: ReturnCode::Error.code(),
                errno: error.to_errno(),
            };
            completion::enqueue_return_error(thread, guard.thread_state_mut(), ReturnCode::Error);
            Ok(())
        }
    }
}

const NO_SUCH_COUNT: CommandError =
    CommandError::Ignored("no such handle, or it has no count of that strength");

impl From<Error> for CommandError {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl CommandError {
    /// Logs the error, and returns the result of the ioctl.
    #[cold]
    fn report(self, context: &Context, command: CommandDisplay<'_>) -> Result {
        match self {
            Self::Ignored(reason) => {
                log_user_error!(on context, "{command}: {reason}");
                Ok(())
            }
            Self::Rejected(reason) => {
                log_user_error!(on context, "{command}: {reason}");
                Err(EINVAL)
            }
            Self::Failed(error) => {
                log!(UserError, on context, "{command}: {}", Errno(error));
                Err(error)
            }
        }
    }
}
