"""What a file of code says: its fingerprint, and the modules and files that it mentions."""

import ast
import hashlib
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

TARGET_PATTERN = r"^\w[\w.-]*:\w[\w.]*$"
_SCRIPT_SUFFIXES = (".py", ".r", ".jl", ".m", ".sh", ".pl", ".stan", ".cpp")
_QUOTED = re.compile(r"""["']([^"'\n]{1,255})["']|([\w./-]{1,255})""")
_FILE_NAME = re.compile(r"[^\n*?\0]{1,200}\.\w{1,10}")
_FOLDER_NAME = re.compile(r"[\w./ -]{1,200}")
_WRITERS = re.compile(r"save|to_(csv|netcdf|parquet|json)")
_WRITING = ("w", "a", "wb", "ab")
_IMPORTERS = {"import_module", "__import__", "run_module", "resolve_name"}
_FILE_RUNNERS = {"spec_from_file_location", "SourceFileLoader", "run_path", "exec"}
_FILE_FINDERS = {"__file__", "resources", "pkgutil"}
_MAIN_GUARD = ast.dump(ast.parse("__name__ == '__main__'", mode="eval").body)


@dataclass
class Mentions:
    """Names of modules keep the leading dots of a relative import."""

    fingerprint: str
    modules: set[str] = field(default_factory=set)
    prefixes: set[str] = field(default_factory=set)
    """The known starts of modules' names that are computed. An empty one may be any module."""
    scripts: set[str] = field(default_factory=set)
    data: set[str] = field(default_factory=set)
    """The names of other files, but for those that it plainly writes."""
    texts: set[str] = field(default_factory=set)
    """Its short texts, any of which may name a folder."""
    joins_paths: bool = False
    """Whether a name may be only the end of a path."""
    extends_path: bool = False


def is_script(name: str) -> bool:
    return PurePosixPath(name).suffix.lower() in _SCRIPT_SUFFIXES


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def read_other(content: bytes) -> Mentions:
    """For a script in any other language, whose comments count since its grammar is unknown."""
    found = Mentions(checksum(content.replace(b"\r\n", b"\n")), joins_paths=True)
    for quoted, bare in _QUOTED.findall(content.decode(errors="replace")):
        if quoted or is_script(bare):
            note_text(quoted or bare, found)
    found.modules.clear()
    return found


def read_python(content: bytes, is_run: bool) -> Mentions:
    """Comments, docstrings and layout do not count, nor does the main block unless it `is_run`."""
    try:
        with warnings.catch_warnings(action="ignore"):  # its import gives them
            tree = ast.parse(content)
    except (SyntaxError, ValueError):
        return Mentions(checksum(content))
    tree.body = [statement for statement in tree.body if is_run or not _is_main_block(statement)]
    found = Mentions(checksum(repr(_essence(tree)).encode()))
    nodes = list(_walk(tree))
    called = {id(node.func): node for node in nodes if isinstance(node, ast.Call)}
    for node in nodes:
        _note(node, called.get(id(node)), found)
    written = (part for call in called.values() for part in _written_path(call))
    found.data -= {str(part.value) for part in written if isinstance(part, ast.Constant)}
    return found


def note_text(text: str, found: Mentions) -> None:
    """Add what a text in some code may name."""
    if re.match(TARGET_PATTERN, text):
        found.modules.add(text.partition(":")[0])
    elif _FILE_NAME.fullmatch(text):
        (found.scripts if is_script(text) else found.data).add(text)
    elif _FOLDER_NAME.fullmatch(text):
        found.texts.add(text)


def note_name(name: str, found: Mentions, call: ast.Call | None = None) -> None:
    """Add what follows from a variable or an attribute of that name, and from its `call`."""
    found.joins_paths |= name in _FILE_FINDERS
    if name in _IMPORTERS:
        _note_import(call, found)
    elif name in _FILE_RUNNERS and not _names_a_script(call):
        found.prefixes.add("")


def _note(node: ast.AST, call: ast.Call | None, found: Mentions) -> None:
    match node:
        case ast.Import(names=names):
            found.modules |= {alias.name for alias in names}
        case ast.ImportFrom(module=module, names=names, level=level):
            package = "." * level + (f"{module}." if module else "")
            found.modules |= {package + alias.name for alias in names}
            found.prefixes |= {package for alias in names if alias.name == "*"}
            found.extends_path |= package == "sys." and "path" in [alias.name for alias in names]
            found.joins_paths |= module in ("importlib.resources", "pkgutil")
        case ast.alias(name=name, asname=str()) if name in _IMPORTERS | _FILE_RUNNERS:
            found.prefixes.add("")
        case ast.Constant(value=str(text)):
            note_text(text, found)
        case (
            ast.Attribute(value=ast.Name(id="sys"), attr="path") | ast.Attribute(attr="addsitedir")
        ):
            found.extends_path = True
        case ast.Name(id=name) | ast.Attribute(attr=name):
            note_name(name, found, call)


def _note_import(call: ast.Call | None, found: Mentions) -> None:
    """Only an absolute name is followed, and only where no other argument can add to it."""
    match call:
        case ast.Call(args=[ast.Constant(value=str(name))], keywords=[]):
            found.modules.add(name.partition(":")[0])
        case ast.Call(
            args=[
                ast.JoinedStr(values=[ast.Constant(value=str(start)), *_])
                | ast.BinOp(left=ast.Constant(value=str(start)), op=ast.Add())
            ],
            keywords=[],
        ):
            found.prefixes.add(start)
        case _:
            found.prefixes.add("")


def _names_a_script(call: ast.Call | None) -> bool:
    parts = list(ast.walk(call)) if call else []
    texts = [p.value for p in parts if isinstance(p, ast.Constant) and isinstance(p.value, str)]
    is_computed = any(isinstance(part, ast.JoinedStr | ast.Add | ast.Mod) for part in parts)
    return any(map(is_script, texts)) and not is_computed


def _written_path(call: ast.Call) -> Iterator[ast.AST]:
    """The parts of the path that a call writes to, if it plainly does."""
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", "")
    given = [*call.args, *(keyword.value for keyword in call.keywords)]
    if name == "open" and any(getattr(part, "value", None) in _WRITING for part in given):
        yield from ast.walk(call)
    elif name in ("write_text", "write_bytes", "touch"):
        yield from ast.walk(call.func)
    elif _WRITERS.match(name) and call.args:
        yield from ast.walk(call.args[0])


def _is_main_block(node: ast.stmt) -> bool:
    return isinstance(node, ast.If) and not node.orelse and ast.dump(node.test) == _MAIN_GUARD


def _is_idle(node: Any) -> bool:
    """A docstring or `pass`."""
    return isinstance(node, ast.Pass) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    )


def _walk(tree: ast.AST) -> Iterator[ast.AST]:
    waiting = [tree]
    while waiting:
        yield (node := waiting.pop())
        waiting += [child for child in ast.iter_child_nodes(node) if not _is_idle(child)]


def _essence(tree: ast.AST) -> list[Any]:
    """The tree in prefix order. Empty fields are left out, since new Pythons add some."""
    found: list[Any] = []
    for node in _walk(tree):
        found.append(type(node).__name__)
        for name, value in ast.iter_fields(node):
            parts = [p for p in (value if isinstance(value, list) else [value]) if not _is_idle(p)]
            if parts and value is not None and name != "kind":
                found.append((name, ["" if isinstance(p, ast.AST) else p for p in parts]))
    return found
