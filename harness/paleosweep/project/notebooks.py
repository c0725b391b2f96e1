"""The fingerprint of code that no file holds, such as a class from a notebook or from a script."""

import copyreg
import dis
import hashlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from operator import methodcaller
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from paleosweep.project.loading import namespace
from paleosweep.project.locating import is_installed
from paleosweep.project.syntax import Mentions, note_name, note_text

# Python and pydantic keep these in a class. They hold addresses, line numbers or documentation.
_BOOKKEEPING = ("__pydantic", "__dataclass", "_abc", "model_config")
_KEPT_SPECIAL = (FunctionType, classmethod, staticmethod)


@dataclass
class ObjectMentions(Mentions):
    held_modules: set[str] = field(default_factory=set)
    """Those of `modules` that it has in hand, and does not import by itself."""


def read_object(value: Any) -> ObjectMentions:
    """The fingerprint covers an object's code, and the global values that it reads.

    Whatever cannot be imported by its name counts, as it is what travels to the workers by value.
    """
    hashed = hashlib.sha256()
    describer = _Describer(SimpleNamespace(write=hashed.update), protocol=4)
    describer.waiting.append(value)
    while describer.waiting:
        part = describer.waiting.pop()
        # Without a memo the bytes do not depend on which equal objects are one, but cycles need it.
        for has_memo in (False, True):
            describer.fast = not has_memo
            describer.clear_memo()
            with suppress(ValueError, RecursionError):
                describer.dump(part)
                break
    found = describer.found
    found.fingerprint = hashed.hexdigest()[:16]
    found.modules |= found.held_modules
    return found


class _Describer(pickle.Pickler):
    """Writes each function and class as a number, and adds what it consists of to `waiting`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.waiting: list[Any] = []
        self.found = ObjectMentions("")
        self._numbers: dict[int, tuple[int, Any]] = {}

    def persistent_id(self, part: Any) -> str | None:
        if isinstance(part, ModuleType):
            self._hold(part)
            return part.__name__
        is_code = isinstance(part, type | FunctionType | CodeType)
        if is_code or (callable(part) and hasattr(part, "__wrapped__")):
            self.found.held_modules.add(getattr(part, "__module__", None) or "")
            if _is_importable(part):
                return f"{part.__module__}.{part.__qualname__}"
        elif not isinstance(part, set | frozenset):
            return None
        if id(part) not in self._numbers:
            self._numbers[id(part)] = len(self._numbers), part
            self.waiting += self._parts(part)
        return str(self._numbers[id(part)][0])

    def reducer_override(self, part: Any) -> Any:
        """What cannot be pickled, such as a lock or an open file, counts by its type."""
        try:
            reduced = copyreg.dispatch_table.get(type(part), methodcaller("__reduce_ex__", 4))(part)
        except Exception:
            reduced = type(part).__qualname__
        return (str, (reduced,)) if isinstance(reduced, str) else reduced

    def _hold(self, module: ModuleType) -> None:
        """`import package.part` binds only the package, so its parts are in hand too."""
        self.found.held_modules.add(name := module.__name__)
        if not is_installed(Path(namespace(module).get("__file__") or "")):
            for part in list(namespace(module).values()):
                if namespace(part).get("__name__", "").startswith(f"{name}."):
                    self._hold(part)

    def _read(self, code: CodeType) -> list[tuple[str, Any]]:
        """Its instructions, free of line numbers."""
        steps = []
        imported = ""
        for step in dis.get_instructions(code):
            is_constant = step.opcode in dis.hasconst
            value = code.co_consts[step.arg or 0] if is_constant else step.argval
            if step.opname == "IMPORT_NAME":
                self.found.modules.add(imported := value)
            elif step.opname == "IMPORT_FROM":
                self.found.modules.add(f"{imported}.{value}")
            elif step.opcode in dis.hasname:
                note_name(value, self.found)
            for text in value if isinstance(value, tuple) else [value]:
                if is_constant and isinstance(text, str):
                    note_text(text, self.found)
            steps += [(step.opname, value)] * (step.opname != "NOP")
        return steps

    def _parts(self, code: Any) -> Iterator[Any]:
        if isinstance(code, set | frozenset):
            yield sorted(code, key=repr)
        elif isinstance(code, CodeType):
            yield code.co_varnames, code.co_exceptiontable, self._read(code)
        elif isinstance(code, FunctionType):
            yield from (code.__code__, code.__defaults__, code.__kwdefaults__, vars(code))
            for cell in code.__closure__ or ():
                yield cell.cell_contents if "empty" not in repr(cell) else None
            read = dict.fromkeys(_global_names(code.__code__))
            yield from (code.__globals__[name] for name in read if name in code.__globals__)
        elif isinstance(code, type):
            yield code.__bases__
            for name, member in vars(code).items():
                is_special = name.startswith("__") and not isinstance(member, _KEPT_SPECIAL)
                if not (is_special or name.startswith(_BOOKKEEPING)):
                    yield name, _function_of(member)
            yield from getattr(code, "__annotations__", {}).items()
            for name, key in getattr(code, "__pydantic_fields__", {}).items():
                yield name, key.default, key.default_factory
        else:
            yield code.__wrapped__


def _is_importable(code: Any) -> bool:
    module = getattr(code, "__module__", None)
    if module == "__main__" or module not in sys.modules:
        return False
    found: Any = sys.modules[module]
    for name in getattr(code, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is code or module == "builtins"


def _global_names(code: CodeType) -> Iterator[str]:
    yield from (
        s.argval for s in dis.get_instructions(code) if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    )
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _function_of(member: Any) -> Any:
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    return member.__func__ if isinstance(member, classmethod | staticmethod) else member
