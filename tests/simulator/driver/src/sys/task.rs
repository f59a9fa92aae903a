// SPDX-License-Identifier: GPL-2.0

//! Task identities. There is one namespace of each kind.

use kernel::{
    prelude::*,
    task::{self, Kuid, Pid, Task},
};
use std::rc::Rc;

#[derive(Clone)]
pub(crate) struct ThreadGroup {
    group: Rc<task::Group>,
    _pid_namespace: Rc<()>,
}

impl ThreadGroup {
    pub(crate) fn current() -> Result<Self> {
        let group = current!().group.clone();
        Ok(Self {
            _pid_namespace: group.pid_namespace.clone(),
            group,
        })
    }

    pub(crate) fn is_current(&self) -> bool {
        Rc::ptr_eq(&self.group, &current!().group)
    }

    pub(crate) fn visible_pid(&self) -> Pid {
        self.group.pid
    }

    pub(crate) fn name(&self) -> TaskComm {
        NAME
    }

    pub(crate) fn get_stop_state(&self) -> Option<StopState> {
        None
    }
}

#[derive(Clone, Copy)]
pub(crate) enum StopState {
    Frozen,
    Stopped,
}

pub(crate) fn find_name(_: Pid, _age: u64) -> Option<TaskComm> {
    Some(NAME)
}

pub(crate) fn global_pid(pid: Pid) -> Option<Pid> {
    (pid > 0).then_some(pid)
}

pub(crate) fn visible_uid(uid: Kuid) -> u32 {
    uid.into_uid_in_current_ns()
}

pub(crate) use visible_uid as global_uid;

pub(crate) type TaskComm = [u8; 16];

const NAME: TaskComm = *b"simulated\0\0\0\0\0\0\0";

pub(crate) fn name(_: &Task) -> TaskComm {
    NAME
}

pub(crate) fn has_cap_sys_admin() -> bool {
    current!().group.pid == 1
}
