// SPDX-License-Identifier: GPL-2.0

//! `aidl-service [NAME]` registers an `IExample` with the service manager, and serves it. It prints
//! a line for each event that a caller could not see in a reply.

use std::io::{Read, Write};
use std::sync::{Condvar, Mutex};
use std::thread;

use binder_clients::listener::DeathNotification;
use binder_clients::{open_driver, BnExample, BnListener, IExample, IListener, TestResult};
use rsbinder::{get_calling_pid, get_calling_uid, hub, BinderResult, Interface};
use rsbinder::{ParcelFileDescriptor, ProcessState, SIBinder, Status, StatusCode, Strong};

/// A list that threads can wait on.
#[derive(Default)]
struct WaitableList {
    entries: Mutex<Vec<i32>>,
    grown: Condvar,
}

impl WaitableList {
    fn add(&self, entry: i32) {
        self.entries.lock().unwrap().push(entry);
        self.grown.notify_all();
    }

    fn wait_for(&self, count: i32) -> Vec<i32> {
        let entries = self.entries.lock().unwrap();
        let is_too_short = |entries: &mut Vec<i32>| entries.len() < count as usize;
        self.grown
            .wait_while(entries, is_too_short)
            .unwrap()
            .clone()
    }
}

/// Represents per-client state, which lives as long as some process has a handle to it.
struct Session;

impl Interface for Session {}

impl IListener for Session {
    fn onCall(&self, value: i32) -> BinderResult<i32> {
        println!("listener called by {}", get_calling_pid());
        Ok(value)
    }

    fn onEvent(&self, value: i32) -> BinderResult<()> {
        println!("listener received {value}");
        Ok(())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        println!("listener released");
    }
}

#[derive(Default)]
struct Service {
    subscribers: Mutex<Vec<Strong<dyn IListener>>>,
    values: WaitableList,
    barrier: WaitableList,
}

fn to_status(error: impl ToString) -> Status {
    Status::new_service_specific_error(-1, Some(error.to_string()))
}

impl Interface for Service {
    fn dump(&self, out: &mut dyn Write, args: &[String]) -> rsbinder::Result<()> {
        writeln!(out, "example, arguments: {}", args.join(" ")).map_err(StatusCode::from)
    }
}

impl IExample for Service {
    fn greet(&self, name: &str) -> BinderResult<String> {
        let (pid, uid) = (get_calling_pid(), get_calling_uid());
        Ok(format!("Hello, {name}: you are pid {pid}, uid {uid}"))
    }

    fn echo(&self, data: &[u8]) -> BinderResult<Vec<u8>> {
        Ok(data.to_vec())
    }

    fn zeros(&self, size: i32) -> BinderResult<Vec<u8>> {
        Ok(vec![0; size as usize])
    }

    fn fail(&self, code: i32) -> BinderResult<()> {
        Err(Status::new_service_specific_error(code, None))
    }

    fn crash(&self) -> BinderResult<()> {
        std::process::abort()
    }

    fn callBack(&self, listener: &Strong<dyn IListener>, value: i32) -> BinderResult<i32> {
        listener.onCall(value)
    }

    fn subscribe(&self, listener: &Strong<dyn IListener>) -> BinderResult<()> {
        let notification = DeathNotification::new(listener.as_binder()).map_err(to_status)?;
        thread::spawn(move || {
            if notification.wait().is_ok() {
                println!("subscriber died");
            }
        });
        self.subscribers.lock().unwrap().push(listener.clone());
        Ok(())
    }

    fn publish(&self, value: i32) -> BinderResult<()> {
        let subscribers = self.subscribers.lock().unwrap();
        subscribers
            .iter()
            .try_for_each(|subscriber| subscriber.onEvent(value))
    }

    fn newListener(&self) -> BinderResult<Strong<dyn IListener>> {
        Ok(BnListener::new_binder(Session))
    }

    fn echoBinder(&self, object: &SIBinder) -> BinderResult<SIBinder> {
        Ok(object.clone())
    }

    fn readFile(&self, mut file: &ParcelFileDescriptor) -> BinderResult<String> {
        let mut text = String::new();
        file.read_to_string(&mut text).map_err(to_status)?;
        Ok(text)
    }

    fn makePipe(&self, text: &str) -> BinderResult<ParcelFileDescriptor> {
        let (reader, mut writer) = ParcelFileDescriptor::pipe()?;
        writer.write_all(text.as_bytes()).map_err(to_status)?;
        Ok(reader)
    }

    fn append(&self, value: i32) -> BinderResult<()> {
        self.values.add(value);
        Ok(())
    }

    fn waitForValues(&self, count: i32) -> BinderResult<Vec<i32>> {
        Ok(self.values.wait_for(count))
    }

    fn waitAtBarrier(&self, count: i32) -> BinderResult<String> {
        self.barrier.add(count);
        self.barrier.wait_for(count);
        Ok(format!("{:?}", thread::current().id()))
    }

    fn waitAtBarrierOneway(&self, count: i32) -> BinderResult<()> {
        println!("waiting at barrier");
        self.waitAtBarrier(count).map(drop)
    }
}

fn main() -> TestResult {
    let name = std::env::args().nth(1).unwrap_or_else(|| "example".into());
    open_driver()?;
    ProcessState::start_thread_pool();
    hub::add_service(&name, BnExample::new_binder(Service::default()))?;
    println!("registered");
    Ok(ProcessState::join_thread_pool()?)
}
