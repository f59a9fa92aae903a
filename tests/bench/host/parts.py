# SPDX-License-Identifier: GPL-2.0
"""Saves each part of a run when it completes, so that an interrupted run can resume."""

import hashlib
import json
import shutil
import subprocess
from collections.abc import Callable

from . import guest
from .results import Results

PARTS_DIRECTORY = guest.OUT / "parts"


class Parts:
    def __init__(self, settings: object) -> None:
        """Parts are reused only with the same `settings`, driver and benchmark."""
        self.results = Results()
        tree = subprocess.check_output([guest.ROOT / "tests/digest"], text=True)
        key = hashlib.sha256(f"{tree} {settings}".encode()).hexdigest()[:16]
        self.directory = PARTS_DIRECTORY / key

    def run_part(self, name: str, measure: Callable[[Results], None]) -> None:
        """Adds the part `name` to the results. Calls `measure` unless an earlier run saved it."""
        file = self.directory / f"{name}.json"
        if file.exists():
            guest.log_message(f"reusing {name} from an interrupted run")
            part = Results(**json.loads(file.read_text()))
        else:
            part = Results()
            measure(part)
            self.directory.mkdir(parents=True, exist_ok=True)
            temporary_file = file.with_suffix(".new")
            temporary_file.write_text(part.to_json())
            temporary_file.rename(file)
        self.results.merge(part)

    def delete_saved(self) -> None:
        """Deletes the saved parts after a complete run, so that the next run measures again."""
        shutil.rmtree(self.directory)
