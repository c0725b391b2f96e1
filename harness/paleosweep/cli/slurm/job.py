"""What a job runs, in a form that passes from the submitter to the batch node and its driver."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from paleosweep.settings.sweep import Sweep


@dataclass(frozen=True)
class Job:
    """It holds the sweep's text, so that an edit of the file does not reach a waiting job."""

    sweep: Sweep
    out: str
    workers: int | None = None
    keeps_results: bool = False

    def to_json(self) -> str:
        sweep = self.sweep
        fields = {"name": sweep.name, "folder": str(sweep.folder), "out": self.out}
        options = {"workers": self.workers, "keep_results": self.keeps_results}
        return json.dumps(fields | options | {"document": sweep.document})

    @classmethod
    def from_json(cls, text: str) -> "Job":
        fields: dict[str, Any] = json.loads(text)
        sweep = Sweep(fields["name"], fields["document"], Path(fields["folder"]))
        return cls(sweep, fields["out"], fields["workers"], fields["keep_results"])


def python_command(module: str) -> list[str]:
    """With -P, a file in the working folder cannot take the place of a library's module."""
    return [sys.executable, "-P", "-m", module]
