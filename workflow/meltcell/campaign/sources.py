"""The source files that a stage runs, found from its imports, so an edit reruns just that stage."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from meltcell.campaign.layout import PACKAGE, SCRIPTS
from meltcell.geometry import FAMILIES

REGISTRY = PACKAGE / "geometry" / "__init__.py"


@cache
def script_digest(script: str) -> str:
    return _digest(closure(SCRIPTS / f"{script}.py"))


@cache
def family_digest(family: str) -> str:
    module = f"meltcell.geometry.{FAMILIES[family].rpartition('.')[0]}"
    return _digest(closure(_files_of(module)[0]))


def closure(start: Path) -> set[Path]:
    """The file, the package's modules that it imports directly or not, and the data they name."""
    found, waiting = set(), [start]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _dependencies(path) if path.suffix == ".py" else []
    return found


def _digest(paths: set[Path]) -> str:
    # Contents alone, so that a checkout and an installed copy agree.
    digests = sorted(hashlib.sha256(_content(path)).digest() for path in paths)
    return hashlib.sha256(b"".join(digests)).hexdigest()


def _content(path: Path) -> bytes:
    lines = path.read_bytes().splitlines()
    if path == REGISTRY:  # registering a new family must not make the others stale
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(node.value, ast.Dict):
                del lines[node.lineno - 1 : node.end_lineno]
                break
    return b"\n".join(lines)


@cache
def _dependencies(path: Path) -> list[Path]:
    source = path.read_bytes()
    modules = []
    for node in _imports(ast.parse(source, path).body):
        if isinstance(node, ast.Import):
            modules += [file for alias in node.names for file in _files_of(alias.name)]
            continue
        parents = (
            path.parents[node.level - 1].relative_to(PACKAGE.parent).parts if node.level else ()
        )
        base = ".".join((*parents, *filter(None, [node.module])))
        for alias in node.names:
            modules += _files_of(f"{base}.{alias.name}") or _files_of(base)
    if path.is_relative_to(PACKAGE):  # importing a module runs its package first
        modules += _files_of(".".join(path.parent.relative_to(PACKAGE.parent).parts))
    data = [file for file in _data_files(path.parent) if f'{file.name}"'.encode() in source]
    # The package's front door offers every stage, on demand.
    return [file for file in modules if file != PACKAGE / "__init__.py"] + data


def _imports(body: list[ast.stmt]) -> Iterator[ast.Import | ast.ImportFrom]:
    for node in body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield node
        elif not (isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")):
            for block in ("body", "orelse", "finalbody", "handlers", "cases"):
                yield from _imports(getattr(node, block, []))


@cache
def _files_of(module: str) -> list[Path]:
    """The module's file, if it is one of ours."""
    top, *parts = module.split(".")
    if top != PACKAGE.name:
        return []
    path = PACKAGE.joinpath(*parts)
    return [file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()][:1]


@cache
def _data_files(folder: Path) -> list[Path]:
    return [
        path for path in folder.rglob("*") if path.is_file() and path.suffix not in (".py", ".pyc")
    ]
