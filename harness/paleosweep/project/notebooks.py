"""The fingerprint of code that no file holds, such as a class from a notebook or from a script."""

import hashlib
import pickle
import sys
from collections.abc import Iterator
from dis import get_instructions
from functools import cached_property
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

# Python and pydantic keep these in a class. They hold addresses, line numbers or documentation.
_BOOKKEEPING = ("__pydantic", "__dataclass", "_abc", "model_config")
_KEPT_SPECIAL = (FunctionType, classmethod, staticmethod)


def fingerprint(value: Any) -> tuple[str, set[str]]:
    """A hash of an object's code and of the global values that it reads, and the modules it uses.

    Whatever cannot be imported by its name counts, as it is what travels to the workers by value.
    """
    hashed = hashlib.sha256()
    describer = _Describer(SimpleNamespace(write=hashed.update), protocol=4)
    waiting = describer.waiting
    waiting.append(value)
    while waiting:
        part = waiting.pop()
        try:
            describer.dump(part)
        except Exception:  # such as a lock, or an open file
            hashed.update(type(part).__qualname__.encode())
    return hashed.hexdigest()[:16], describer.modules


class _Describer(pickle.Pickler):
    """Writes each function and class as a number, and adds what it consists of to `waiting`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.fast = True  # or the bytes would depend on which equal objects are the same one
        self.waiting: list[Any] = []
        self.modules: set[str] = set()
        self._numbers: dict[int, tuple[int, Any]] = {}

    def persistent_id(self, part: Any) -> str | None:
        if isinstance(part, ModuleType):
            self.modules.add(part.__name__)
            return part.__name__
        if isinstance(part, set | frozenset):
            self.waiting.append(sorted(part, key=repr))
            return "set"
        is_code = isinstance(part, type | FunctionType | CodeType)
        if not (is_code or (callable(part) and hasattr(part, "__wrapped__"))):
            return None
        self.modules.add(getattr(part, "__module__", None) or "")
        if _is_importable(part):
            return f"{part.__module__}.{part.__qualname__}"
        if id(part) not in self._numbers:
            self._numbers[id(part)] = len(self._numbers), part
            self.waiting += self._parts(part)
        return str(self._numbers[id(part)][0])

    def _parts(self, code: Any) -> Iterator[Any]:
        if isinstance(code, CodeType):
            steps = [step for step in get_instructions(code) if step.opname != "NOP"]
            self.modules |= {step.argval for step in steps if step.opname == "IMPORT_NAME"}
            yield code.co_varnames, code.co_exceptiontable, [(s.opname, s.argval) for s in steps]
        elif isinstance(code, FunctionType):
            yield from (code.__code__, code.__defaults__, code.__kwdefaults__)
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
            for name, field in getattr(code, "__pydantic_fields__", {}).items():
                yield name, field.default, field.default_factory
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
        s.argval for s in get_instructions(code) if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")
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
