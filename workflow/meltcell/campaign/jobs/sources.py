"""The code that a stage runs, found from its imports, so that an edit reruns just that stage.

Code is compared as Python parses it, so comments, docstrings and layout do not count.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from meltcell.campaign.layout import PACKAGE, SCRIPTS
from meltcell.geometry import FAMILIES
from meltcell.physics import PHYSICS

REGISTRIES = (PACKAGE / "geometry" / "__init__.py", PACKAGE / "physics" / "__init__.py")
# The members of a physics' class that each stage never uses.
_DESCRIPTIONS = ("title", "workload", "quantities")
_UNUSED = {"solve": (*_DESCRIPTIONS, "averages", "remarks"), "average": _DESCRIPTIONS, "gather": ()}
# Those of a family that only size its jobs.
_FORECASTS = ("typical_unknowns", "voxel_count", "typical_build_seconds")


class _Source(NamedTuple):
    digest: bytes
    dependencies: list[Path]


@cache
def script_digest(script: str) -> str:
    return _digest(SCRIPTS / f"{script}.py")


@cache
def family_digest(family: str) -> str:
    return _digest(family_file(family), _FORECASTS)


def family_file(family: str) -> Path:
    return _files_of(f"meltcell.geometry.{FAMILIES[family].rpartition('.')[0]}")[0]


@cache
def physics_digest(physics: str, stage: str) -> str:
    module = f"meltcell.physics.{PHYSICS[physics].rpartition('.')[0]}"
    return _digest(_files_of(module)[0], _UNUSED[stage])


def closure(start: Path, unused: tuple[str, ...] = ()) -> set[Path]:
    """The file, the package's modules that it imports directly or not, and the data they name.

    The `unused` members of the first file's classes are left out, with what they alone import.
    """
    found, waiting = set(), [start]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _source(path, unused if path == start else ()).dependencies
    return found


def _digest(start: Path, unused: tuple[str, ...] = ()) -> str:
    # Contents alone, so that a checkout and an installed copy agree.
    sources = (_source(path, unused if path == start else ()) for path in closure(start, unused))
    return hashlib.sha256(b"".join(sorted(source.digest for source in sources))).hexdigest()


@cache
def _source(path: Path, unused: tuple[str, ...]) -> _Source:
    content = path.read_bytes()
    if path.suffix != ".py":
        return _Source(hashlib.sha256(b"\n".join(content.splitlines())).digest(), [])
    body = ast.parse(content, path).body
    if path in REGISTRIES:  # one more family or physics must not make the others stale
        body.remove(next(n for n in body if isinstance(getattr(n, "value", None), ast.Dict)))
    for node in body:
        if unused and isinstance(node, ast.ClassDef):
            node.body = [member for member in node.body if _name_of(member) not in unused]
    code = _spelled(body)
    data = [file for file in _data_files(path.parent) if f"{file.name}'" in code]
    return _Source(hashlib.sha256(code.encode()).digest(), _imported(path, body) + data)


def _name_of(member: ast.stmt) -> str | None:
    if isinstance(member, ast.Assign) and len(member.targets) == 1:
        return ast.unparse(member.targets[0])
    return getattr(member, "name", None)


def _spelled(node: Any) -> str:
    """The syntax tree as text, without docstrings and the empty fields that Pythons differ in."""
    if isinstance(node, list):
        return f"[{','.join(_spelled(each) for each in node if not _is_docstring(each))}]"
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return str(node)
    fields = ((name, getattr(node, name, None)) for name in node._fields if name != "ctx")
    return f"{type(node).__name__}({','.join(f'{k}={_spelled(v)}' for k, v in fields if v)})"


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _imported(path: Path, body: list[ast.stmt]) -> list[Path]:
    modules = []
    for node in _imports(body):
        if isinstance(node, ast.Import):
            modules += [file for alias in node.names for file in _files_of(alias.name)]
            continue
        parents = (
            path.parents[node.level - 1].relative_to(PACKAGE.parent).parts if node.level else ()
        )
        base = ".".join((*parents, *filter(None, [node.module])))
        for alias in node.names:
            modules += _files_of(f"{base}.{alias.name}") or _files_of(base)
    if path.is_relative_to(PACKAGE):  # importing a module runs its packages first
        names = path.parent.relative_to(PACKAGE.parent).parts
        modules += [
            file for end in range(len(names)) for file in _files_of(".".join(names[: end + 1]))
        ]
    # The package's front door offers every stage, on demand.
    return [file for file in modules if file != PACKAGE / "__init__.py"]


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
