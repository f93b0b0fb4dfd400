"""Names, meanings and units of the variables in cells.nc that belong to no physics."""

from typing import NamedTuple

FORMAT_VERSION = 1


class Variable(NamedTuple):
    long_name: str
    units: str = "1"


CELL = {
    "cell": Variable("name of the cell and of its folder"),
    "family": Variable("geometry family"),
    "porosity": Variable("melt fraction"),
    "effective_porosity": Variable("melt fraction that carries the flow"),
    "grain_size": Variable("grain size", "cell edge"),
}
STATUS = {
    "converged": Variable("whether the cell is finished and met its tolerance"),
    "notes": Variable("remarks on the cell"),
    "finished": Variable("whether every physics that was asked of the cell has its results"),
    "melt_connected": Variable("1 if the melt spans the medium, 0 if not, NaN if nothing tells"),
    "solid_connected": Variable("1 if the solid spans the medium, 0 if not, NaN if nothing tells"),
}
PROVENANCE = {
    "solved_with": Variable("versions of the libraries that meshed and solved the cell, as JSON"),
    "petsc_options": Variable("PETSc options in force in the cell's solves, from any source"),
    "earlier_code": Variable(
        "the results that were kept from earlier code, and which code that was"
    ),
}
SETTINGS = {
    "tolerance": Variable("relative error asked for"),
    "method": Variable("discretisation"),
    "mesh_size": Variable("largest element asked for", "cell edge"),
    "whole_cell": Variable("whether the whole cell was asked for in place of an octant"),
}
# A cell's cost is the sum over its physics of these, and the greater of the others.
ADDITIVE_COST = {
    "unknowns": Variable("unknowns of the largest linear system"),
    "elements": Variable("elements"),
    "seconds": Variable("wall time of the mesh and solve jobs", "s"),
    "mesh_seconds": Variable("wall time of meshing", "s"),
    "assemble_seconds": Variable("wall time of assembly", "s"),
    "solve_seconds": Variable("wall time of the linear solver", "s"),
}
COST = ADDITIVE_COST | {
    "degree": Variable("polynomial degree of the field"),
    "iterations": Variable("most GMRES iterations in one solve"),
    "peak_memory_mb": Variable("peak memory, summed over ranks", "MB"),
    "ranks": Variable("MPI ranks"),
}
