"""The one model of the configuration. It gives defaults, checks, schema and config/README.md."""

import os
import shlex
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator
from pydantic_core import ErrorDetails

from meltcell.campaign.inputs.errors import Complaints, unknown
from meltcell.campaign.inputs.limits import MAX_CELLS as MAX_CELLS
from meltcell.fem.settings import SolveSettings
from meltcell.meshing.settings import Method

# Snakemake reads braces and angle brackets in a path as placeholders, and passes the rest to
# SLURM's shell unprotected.
UNSAFE_IN_PATHS = "{}<>\"'`$\\"


def _whole(value: Any) -> Any:
    """Lets a count be written 2e6."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Count = Annotated[int, BeforeValidator(_whole)]
Word = BeforeValidator(_word)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


class CellSettings(Section):
    """Settings that an entry of `geometries`, or a row of a table, may also give for itself."""

    tolerance: float = Field(default=SolveSettings.tolerance, ge=1e-7, le=0.1)
    """Relative error wanted in every average."""
    method: Annotated[Method, Word] = "curved"
    """`paper` is straight P2-P1 on a uniform mesh, with a block-diagonal preconditioner."""
    mesh_size: float | None = Field(default=None, ge=0.002, le=0.5)
    """Largest element, in cell edges. Unset, it follows the tolerance; for `paper`, 0.03125."""
    whole_cell: bool = False
    """Solve on the whole periodic cell even where symmetry allows one octant."""


class Solver(Section):
    """A change here reruns the solves and keeps the meshes."""

    amg: Annotated[Literal["gamg", "boomeramg"], Word] = "gamg"
    """Algebraic multigrid on the lowest-order level. `boomeramg` needs a PETSc built with hypre."""
    max_unknowns: Count = Field(default=SolveSettings.max_unknowns, ge=1000)
    """Refinement stops here, at about 1 kB each, or on voxels at twice that memory."""
    petsc_options: dict[str, str] = Field(default_factory=dict)
    """PETSc options, such as `{ksp_monitor: null, ksp_gmres_restart: 100}`."""

    @field_validator("petsc_options", mode="before")
    @classmethod
    def _one_spelling(cls, options: Any) -> Any:
        if not isinstance(options, Mapping):
            return options
        return {str(name).lstrip("-"): _option_text(value) for name, value in options.items()}


def _option_text(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return {None: "", True: "true", False: "false"}[value]
    try:
        return f"{float(value):.15g}"
    except (TypeError, ValueError):
        return value


def _command(text: str) -> str:
    try:
        words = shlex.split(text)
    except ValueError:
        words = []
    if not words:
        raise ValueError("a command, with its quotes closed")
    return text


class Jobs(Section):
    """The size of a job. Nothing here makes a result stale."""

    unknowns_per_rank: Count = Field(default=150_000, ge=100)
    """A solve gets one MPI rank for each so many unknowns that it is forecast to have."""
    max_ranks: Count = Field(default=32, ge=1)
    """Most ranks in a solve, and cores in a submission. Locally, `--cores` limits them too."""
    max_memory_mb: Count = Field(default=128_000, ge=500)
    """Most memory that one submission asks for, over all its ranks."""
    max_minutes: Count = Field(default=720, ge=1)
    """Most time that one submission asks for. Set it to your partition's limit."""
    mesh_minutes: float | None = Field(default=None, ge=0.01, le=100_000)
    """A mesh job fails after so long. Unset, 10 minutes, or more if the meshes are very large."""
    launcher: str = "mpiexec"
    """Starts a solve on this machine; `-n RANKS` is added."""

    _check = field_validator("launcher")(_command)


class Slurm(Section):
    """Read under `--profile slurm`. Nothing here makes a result stale."""

    partition: str | None = None
    """Unset, the cluster's default."""
    account: str | None = None
    """Unset, none is named, and SLURM charges your default account."""
    launcher: str = "srun --mpi=pmi2"
    """Starts a solve of several ranks inside its allocation; `-n RANKS` is added."""

    _check = field_validator("launcher")(_command)


class Configuration(CellSettings):
    """A meltcell campaign."""

    results: str = "results"
    """Folder for every output. Any path, absolute too."""
    geometries: list[dict[str, Any]] = Field(min_length=1)
    """The cells: each entry is a `family` with its parameters, or a `table`."""
    physics: dict[str, Any] = Field(default_factory=dict)
    """Turns each physics on or off, and gives its material: `{conductivity: {contrast: 0.01}}`."""
    keep_fields: bool = True
    """`false` deletes each cell's fields once they have been averaged."""
    keep_earlier_results: bool = False
    """`true` keeps what earlier code finished with the same settings, and records it as such."""
    solver: Solver = Solver()
    jobs: Jobs = Jobs()
    slurm: Slurm = Slurm()

    @field_validator("physics", "solver", "jobs", "slurm", mode="before")
    @classmethod
    def _may_be_empty(cls, section: Any) -> Any:
        return {} if section is None else section

    @field_validator("results")
    @classmethod
    def _usable_path(cls, path: str) -> str:
        if not path.strip() or not path.isprintable() or set(path) & set(UNSAFE_IN_PATHS):
            raise ValueError(f"a path without any of {' '.join(UNSAFE_IN_PATHS)}")
        path = os.path.normpath(os.path.expanduser(path))
        return os.path.abspath(path) if path.startswith("-") else path


def valid_range(schema: Mapping[str, Any]) -> str:
    """What a property of the JSON schema allows, in words."""
    schema = schema.get("anyOf", [schema])[0]
    if "enum" in schema:
        return " or ".join(schema["enum"])
    if schema.get("type") == "number":
        return f"a number from {schema['minimum']:g} to {schema['maximum']:g}"
    if schema.get("type") == "integer":
        return f"a whole number of at least {schema.get('minimum', schema.get('ge'))}"
    words = {"boolean": "true or false", "string": "text", "array": "a list of one or more entries"}
    return words.get(schema.get("type", ""), "a mapping of `key: value`")


def validated[S: Section](model: type[S], content: Mapping[str, Any], place: Any) -> S:
    """`content` as that model. `place(*key)` says where a value was written."""
    try:
        return model.model_validate(content)
    except ValidationError as failure:
        complaints = Complaints()
        # A misspelt key also shows up as a missing one.
        errors = [e for e in failure.errors() if e["type"] != "missing"] or failure.errors()
        for error in errors:
            complaints.add(f"{place(*error['loc'])}: {_explain(model, error)}")
        complaints.raise_any()
        raise


def _explain(model: type[BaseModel], error: ErrorDetails) -> str:
    key, *rest = error["loc"]
    section = getattr(model.model_fields.get(str(key)), "annotation", None)
    if rest and isinstance(section, type) and issubclass(section, Section):
        return _explain(section, {**error, "loc": tuple(rest)})
    if error["type"] == "extra_forbidden":
        for name, other in Configuration.model_fields.items():
            if key in getattr(other.annotation, "model_fields", ()):
                return f"{key} belongs under `{name}:`"
        return unknown("key", key, model.model_fields)
    wanted = valid_range(model.model_json_schema()["properties"][key])
    if error["type"] == "missing":
        return f"{key} is missing, and must be {wanted}"
    if error["type"] == "value_error":
        wanted = str(error["ctx"]["error"])
    elif rest:
        wanted = "a mapping such as `family: tubes`" if key == "geometries" else "one value"
        key = f"an entry of {key}"
    shown = "empty" if error["input"] is None else f"{error['input']!r:.80}"
    return f"{key} is {shown}, but must be {wanted}"
