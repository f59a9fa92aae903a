# SPDX-License-Identifier: GPL-2.0
"""A guest that stays up and runs one case after another. guest/main.c has the protocol."""

import contextlib
import socket
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
ROOT = HERE.parents[1]
# The guest has its own, shorter watchdog. This one is for a kernel that no longer runs it.
WATCHDOG_SECONDS = 300


class GuestError(Exception):
    """The guest did not start, hung, or reported a kernel fault. The text has its log."""


def build_program(arch: str) -> Path:
    make = ["make", "-s", "-C", str(HERE), f"TARGET={arch}"]
    if subprocess.run(
        ["flock", str(HERE / "Makefile"), *make], stdout=2, check=False
    ).returncode:
        raise GuestError("cannot build the guest's program")
    return ROOT / "build/tests" / arch / "binder-differential"


class Session:
    """One boot."""

    def __init__(self, program: Path, options: list[str]) -> None:
        self.resources = contextlib.ExitStack()
        self.directory = Path(
            self.resources.enter_context(tempfile.TemporaryDirectory())
        )
        self.listener = self.resources.enter_context(socket.socket(socket.AF_UNIX))
        self.listener.bind(str(self.directory / "port"))
        self.listener.listen()
        self.port: socket.socket | None = None
        qemu = ["-chardev", f"socket,id=cases,path={self.directory}/port"]
        qemu += ["-device", "virtserialport,chardev=cases,nr=4"]
        # Only one thread runs at a time, so a second CPU would only make hand-offs slower.
        command = [str(ROOT / "qemu/run"), "--cpus", "1", "--timeout", "0", *options]
        command += [word for argument in qemu for word in ("--qemu", argument)]
        command += ["--add", str(program), "--", program.name, "/dev/vport0p4"]
        with (self.directory / "log").open("w") as log:
            self.run = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def connect(self) -> socket.socket:
        """Waits for as long as qemu/run takes, which may be building a kernel."""
        self.listener.settimeout(0.5)
        while self.port is None:
            if self.run.poll() is not None:
                raise ConnectionError("qemu/run ended")
            with contextlib.suppress(TimeoutError):
                self.port = self.resources.enter_context(self.listener.accept()[0])
        self.port.settimeout(WATCHDOG_SECONDS)
        return self.port

    def receive(self) -> str:
        with self.connect().makefile("rb") as stream:
            length = stream.readline()
            if not length:
                raise ConnectionError("the guest stopped")
            return stream.read(int(length)).decode()

    def end(self) -> str | None:
        """Returns the log if anything went wrong in this boot."""
        with self.resources:
            if self.port:
                self.port.close()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self.run.wait(WATCHDOG_SECONDS / 5)
            self.run.terminate()
            failed = self.run.wait() != 0 and (self.port or self.run.returncode > 0)
            return (
                (self.directory / "log").read_text(errors="replace") if failed else None
            )


class Guest:
    """Boots at once, and again after a failure."""

    def __init__(self, program: Path, options: list[str]) -> None:
        self.program, self.options = program, options
        self.session: Session | None = Session(program, options)

    def send(self, verb: str, number: int, steps: int = 0, script: str = "") -> None:
        self.session = self.session or Session(self.program, self.options)
        # If this fails, so does receive(), which reports it.
        with contextlib.suppress(OSError):
            self.session.connect().sendall(
                f"{verb} {number} {steps}\n{script}".encode()
            )

    def receive(self) -> str:
        assert self.session
        try:
            return self.session.receive()
        except OSError as error:
            self.close()
            raise GuestError(str(error)) from error

    def run(self, verb: str, script: str) -> str:
        self.send(verb, len(script.encode()), script=script)
        return self.receive()

    def close(self) -> None:
        session, self.session = self.session, None
        log = session.end() if session else None
        if log is not None:
            raise GuestError("\n".join(log.splitlines()[-100:]))
