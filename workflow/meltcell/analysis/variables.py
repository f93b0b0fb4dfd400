"""Names, meanings and units of the variables in cells.nc."""

from typing import NamedTuple

FORMAT_VERSION = 1


class Variable(NamedTuple):
    long_name: str
    units: str = "1"


AREA, VISCOSITY = "cell edge^2", "solid viscosity"

CELL = {
    "cell": Variable("name of the cell and of its folder"),
    "family": Variable("geometry family"),
    "porosity": Variable("melt fraction"),
    "effective_porosity": Variable("melt fraction that carries the flow"),
    "grain_size": Variable("grain size", "cell edge"),
}
RESULTS = {
    "permeability": Variable("permeability", AREA),
    "mean_pressure": Variable("mean pressure of the dilation problem"),
    "mean_strain_normal": Variable("mean strain rate of the normal stress problem"),
    "mean_strain_shear": Variable("mean strain rate of the shear stress problem"),
    "bulk_viscosity": Variable("bulk viscosity", VISCOSITY),
    "shear_viscosity": Variable("viscosity in shear along the cell's axes", VISCOSITY),
    "axial_viscosity": Variable("viscosity in extension along the cell's axes", VISCOSITY),
    "compaction_length": Variable(
        "compaction length", "cell edge (solid viscosity / melt viscosity)^0.5"
    ),
}
TENSORS = {
    "permeability_tensor": Variable("permeability tensor", AREA),
    "viscosity_tensor": Variable("viscosity tensor in Mandel notation", VISCOSITY),
}
TENSOR_DIMENSIONS = {
    "permeability_tensor": ("row", "column"),
    "viscosity_tensor": ("mandel_row", "mandel_column"),
}
TENSOR_LABELS = {
    "permeability_tensor": ["1", "2", "3"],
    "viscosity_tensor": ["11", "22", "33", "23", "13", "12"],
}
ANISOTROPY = {
    "permeability_anisotropy": Variable("1 - least / greatest principal permeability"),
    "viscosity_anisotropy": Variable("1 - least / greatest viscosity in flow that keeps volume"),
}
STATUS = {
    "converged": Variable("whether the cell is finished and met its tolerance"),
    "notes": Variable("remarks on the cell"),
}
PROVENANCE = {
    "solved_with": Variable("versions of the libraries that meshed and solved the cell, as JSON"),
    "petsc_options": Variable("PETSc options in force in the cell's solves, from any source"),
}
SETTINGS = {
    "tolerance": Variable("relative error asked for"),
    "method": Variable("discretisation"),
    "mesh_size": Variable("largest element asked for", "cell edge"),
    "whole_cell": Variable("whether the whole cell was asked for in place of an octant"),
}
# A cell's cost is the sum over its phases of these, and the greater of the others.
ADDITIVE_COST = {
    "unknowns": Variable("unknowns"),
    "elements": Variable("elements"),
    "seconds": Variable("wall time of the mesh and solve jobs", "s"),
    "mesh_seconds": Variable("wall time of meshing", "s"),
    "assemble_seconds": Variable("wall time of assembly", "s"),
    "solve_seconds": Variable("wall time of the linear solver", "s"),
}
COST = ADDITIVE_COST | {
    "degree": Variable("polynomial degree of the velocity"),
    "iterations": Variable("most GMRES iterations in one solve"),
    "peak_memory_mb": Variable("peak memory, summed over ranks", "MB"),
    "ranks": Variable("MPI ranks"),
}
