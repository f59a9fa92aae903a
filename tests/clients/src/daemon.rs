// SPDX-License-Identifier: GPL-2.0

//! Starts the service manager and services, and returns when they are ready for calls.

use std::io::{BufRead, BufReader, Lines};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::thread;
use std::time::Duration;

use rsbinder::{hub, Strong};

use crate::{device_name, IExample, TestResult};

/// A process that is killed when this is dropped.
pub struct Daemon {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Daemon {
    fn spawn(command: &mut Command) -> TestResult<Self> {
        let mut child = command
            .stdout(Stdio::piped())
            .spawn()
            .map_err(|error| format!("{command:?}: {error}"))?;
        let lines = BufReader::new(child.stdout.take().ok_or("no pipe")?).lines();
        Ok(Self { child, lines })
    }

    /// Starts `rsb_hub` on a binderfs device.
    pub fn hub(device: &str) -> TestResult<Self> {
        // It reports to systemd when it holds handle 0, so this process acts as systemd.
        let name = format!("hub-ready-{}", std::process::id());
        let systemd = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name)?)?;
        systemd.set_read_timeout(Some(Duration::from_millis(200)))?;
        let mut hub = Self::spawn(
            Command::new("rsb_hub")
                .args(["--insecure-allow-all", "--device", device])
                .env("NOTIFY_SOCKET", format!("@{name}"))
                .env("RUST_LOG", "error")
                .stderr(Stdio::piped()),
        )?;
        // The guest has no other users, so the warning about that option is only noise.
        let errors = BufReader::new(hub.child.stderr.take().ok_or("no pipe")?);
        let relay = thread::spawn(|| {
            let lines = errors.lines().map_while(Result::ok);
            for line in lines.filter(|line| !line.contains("WARNING --insecure-allow-all")) {
                eprintln!("{line}");
            }
        });
        while systemd.recv(&mut [0; 256]).is_err() {
            if let Some(status) = hub.child.try_wait()? {
                let _ = relay.join();
                return Err(format!("rsb_hub exited immediately, with {status}").into());
            }
        }
        Ok(hub)
    }

    /// Starts a service, which prints `registered` when it is ready.
    pub fn service(command: &mut Command) -> TestResult<Self> {
        let mut service = Self::spawn(command)?;
        service.expect_line("registered")?;
        Ok(service)
    }

    /// Waits for the next line that the process prints, which must equal `expected`.
    pub fn expect_line(&mut self, expected: &str) -> TestResult {
        match self.lines.next().transpose()? {
            Some(line) if line == expected => Ok(()),
            other => Err(format!("the service should print {expected:?}, not {other:?}").into()),
        }
    }

    pub fn pid(&self) -> i32 {
        self.child.id() as i32
    }

    /// Sends `SIGKILL`, and waits for the exit.
    pub fn kill(&mut self) -> TestResult {
        self.child.kill()?;
        self.child.wait()?;
        Ok(())
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if let Err(error) = self.kill() {
            eprintln!("process {} could not be killed: {error}", self.pid());
        }
    }
}

/// The command that registers an `IExample` under this name.
pub fn build_example_command(name: &str) -> Command {
    let mut command = Command::new("aidl-service");
    command.arg(name);
    command
}

/// A running `aidl-service`, and this process's handle to it.
pub struct Example {
    pub proxy: Strong<dyn IExample>,
    pub process: Daemon,
}

impl Example {
    pub fn start(name: &str) -> TestResult<Self> {
        Self::look_up(name, Daemon::service(&mut build_example_command(name))?)
    }

    pub fn look_up(name: &str, process: Daemon) -> TestResult<Self> {
        let proxy = hub::check_interface(name)?;
        Ok(Self { proxy, process })
    }
}

/// Starts the service manager on this process's device, and opens the device.
pub fn start_context() -> TestResult<Daemon> {
    let hub = Daemon::hub(&device_name())?;
    crate::open_driver()?;
    Ok(hub)
}
