"""Running a module's text, also anew within a module that this process had imported before."""

import dataclasses
import hashlib
import json
import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, reduce
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from paleosweep.project.folder import ProjectFolder
from paleosweep.project.locating import normal

logger = logging.getLogger(__name__)

_listeners: list[Callable[[Path], None]] = []


class Loader(SourceFileLoader):
    """It uses no bytecode cache, which misses an edit that keeps a file's size and second.

    An `old` module of the same file is used again, since its importers hold it. `on_read` hears of
    each file that the module opens to read as it runs.
    """

    def __init__(
        self,
        name: str,
        file: Path,
        folder: ProjectFolder,
        old: ModuleType | None,
        on_read: Callable[[Path], None] | None,
    ) -> None:
        super().__init__(name, str(file))
        self.folder = folder
        self._old = old if namespace(old).get("__file__") == self.path else None
        self._on_read = on_read
        self._left: dict[str, str] = {}

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._old

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.folder.read(Path(self.path)), self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        names = vars(module)
        left = getattr(names["__loader__"], "_left", {})
        assigned = {k: v for k, v in _assignable(module).items() if left.get(k) != v}
        former = {k: names.pop(k) for k in list(names) if k.isidentifier() and k[:2] != "__"}
        names["__loader__"] = self
        if self._on_read:
            _listen_for_reads()
        _listeners.append(self._on_read or (lambda _: None))
        try:
            super().exec_module(module)
        except BaseException:
            names.update(former)
            raise
        finally:
            _listeners.pop()
        if not former:
            return
        fresh = _assignable(module)
        for key in [key for key, value in assigned.items() if fresh.get(key, value) != value]:
            logger.warning(
                "%s.%s had another value in this process, but trials take the one in the file; "
                "to vary it, make it a key of the sweep",
                *(self.name, key),
            )
        _rebind_in_main(module)

    def remember(self, module: ModuleType) -> None:
        """Note the values that a run has left, to tell later which ones the caller has assigned."""
        self._left = _assignable(module)


def namespace(module: Any) -> dict[str, Any]:
    """Without `getattr`, which wakes modules that load lazily."""
    is_module = issubclass(type(module), ModuleType)
    return object.__getattribute__(module, "__dict__") if is_module else {}


def _assignable(module: ModuleType) -> dict[str, str]:
    """A text for each public value of plain data, and for each function where it is from."""
    texts: dict[str, str] = {}
    for name, value in list(vars(module).items()):
        with suppress(TypeError, ValueError, RecursionError):
            texts |= {} if name[0] == "_" else {name: json.dumps(value, default=_plain)}
    return texts


def _plain(value: Any) -> Any:
    if callable(value):
        return [getattr(value, name, None) for name in ("__module__", "__qualname__")]
    if dataclasses.is_dataclass(value):
        return [getattr(value, part.name) for part in dataclasses.fields(value)]
    if type(value).__name__ == "ndarray" and not value.dtype.hasobject:
        return hashlib.sha256(value.tobytes()).hexdigest()
    raise TypeError


def _rebind_in_main(module: ModuleType) -> None:
    """What a notebook took by `from module import name` follows the module's new code."""
    main = vars(sys.modules["__main__"])
    for name, value in list(main.items()):
        if callable(value) and getattr(value, "__module__", None) == module.__name__:
            path = getattr(value, "__qualname__", "").split(".")
            main[name] = reduce(lambda owner, part: getattr(owner, part, value), path, module)


@cache
def _listen_for_reads() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if _listeners and event == "open":
            name, _, flags = arguments
            if not isinstance(name, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                _listeners[-1](normal(Path(os.fsdecode(name)).absolute()))

    sys.addaudithook(hear)
