// SPDX-License-Identifier: GPL-2.0

//! File descriptors in calls and replies.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use binder_clients::TestResult;
use rsbinder::ParcelFileDescriptor;
use rustix::event::{poll, PollFd, PollFlags};
use rustix::fs::{memfd_create, MemfdFlags};

use crate::start_example;

crate::tests![
    passed_file_shares_offset_with_sender,
    file_in_reply_is_readable,
    passed_file_is_closed_after_call,
];

fn passed_file_shares_offset_with_sender() -> TestResult {
    let (_hub, service) = start_example()?;
    let mut file = File::from(memfd_create("shared", MemfdFlags::CLOEXEC)?);
    file.write_all(b"skip, read")?;
    file.seek(SeekFrom::Start(6))?;
    assert_eq!(service.proxy.readFile(&file.try_clone()?.into())?, "read");
    assert_eq!(file.stream_position()?, 10);
    Ok(())
}

fn file_in_reply_is_readable() -> TestResult {
    let (_hub, service) = start_example()?;
    let pipe = service.proxy.makePipe("from the service")?;
    assert_eq!(io::read_to_string(pipe)?, "from the service");
    Ok(())
}

fn passed_file_is_closed_after_call() -> TestResult {
    let (_hub, service) = start_example()?;
    let (reader, writer) = ParcelFileDescriptor::pipe()?;
    // The service gets the end that cannot be read, and returns an error.
    let error = service.proxy.readFile(&writer).err();
    assert_eq!(
        error.map(|status| status.service_specific_error()),
        Some(-1)
    );
    drop(writer);
    let mut poll_fds = [PollFd::new(&reader, PollFlags::IN)];
    poll(&mut poll_fds, None)?;
    assert_eq!(poll_fds[0].revents(), PollFlags::HUP);
    Ok(())
}
