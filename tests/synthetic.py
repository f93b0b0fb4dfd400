"""Records whose results follow exact laws, and two families that the dataset has never heard of."""

from dataclasses import replace

import numpy as np

from meltcell.campaign.inputs.cell import CellRecord
from meltcell.campaign.jobs.progress import CellResults
from meltcell.fem.cost import Cost
from meltcell.geometry import make_geometry
from meltcell.geometry.family import Geometry, Parameter
from meltcell.physics import make_physics
from meltcell.physics.core.averages import Averages
from meltcell.physics.power_law import MIXTURES, ORIENTATIONS, mixture_name

TUBE_RADII = (0.02, 0.04, 0.06, 0.08, 0.10, 0.13, 0.16, 0.19, 0.22, 0.25, 0.28)
POROSITY = Parameter("porosity", "porosity", low=0.001, high=0.3)


class Foam(Geometry):
    family = "foam"
    parameters = (POROSITY, Parameter("dihedral_angle", "dihedral angle", units="degree"))
    outputs = {"contact": ("contact area", "cell edge^2"), "kind": ("kind of melt", "1")}  # noqa: RUF012

    @property
    def phases(self):
        isolated = self["dihedral_angle"] > 60 and self["porosity"] < 0.015
        return ("solid",) if isolated else ("melt", "solid")


class Network(Geometry):
    family = "network"
    parameters = (
        POROSITY,
        Parameter("seed", "seed", "integer"),
        Parameter("stretch", "stretch", default=1.0),
        Parameter("file", "file", "file", default="plain"),
    )
    grain_size = 0.5


def laws(porosity):
    return {
        "permeability": 0.01 * porosity**2.2,
        "mean_pressure": 0.9 * porosity**-1.05 * (1 - porosity) ** 0.8,
        "mean_strain_normal": -0.2 * porosity**0.95 * (1 - porosity) ** 1.2,
        "mean_strain_shear": -0.3 * porosity**1.1 * (1 - porosity) ** 1.3,
    }


def thin_tube_laws(porosity):
    """With the tubes' true dilute limits, which their smooth closure assumes."""
    return laws(porosity) | {
        "permeability": porosity**2 * (1 + porosity) / (72 * np.pi),
        "mean_pressure": (1 - porosity) * (1 / porosity + 2 / 3),
    }


def record(family, *, error=1e-4, settings=None, averages=laws, **parameters):
    geometry = make_geometry(family, parameters)
    settings = {"tolerance": 1e-3, "method": "curved", "mesh_size": None, "whole_cell": False} | (
        settings or {}
    )
    by_phase = _values(geometry.porosity, averages(geometry.porosity))
    found = {
        phase: Averages(
            phase,
            geometry.porosity,
            values={k: np.asarray(v).tolist() for k, v in by_phase[phase].items()},
            errors={k: (error * np.abs(v)).tolist() for k, v in by_phase[phase].items()},
            converged=error <= settings["tolerance"],
            connected={phase: True},
            shape={"contact": 1.5, "kind": "some"} if family == "foam" else {},
            cost=Cost(**dict.fromkeys(vars(Cost()), 2 if phase == "melt" else 3)),
        )
        for phase in geometry.phases
    }
    words = [family, *geometry.values.values(), settings["method"], settings["mesh_size"]]
    cell = CellRecord(
        "_".join(map(str, words)),
        family,
        geometry.values,
        settings,
        geometry.porosity,
        geometry.effective_porosity,
        [["permeability", {}], ["viscosity", {}]],
    )
    return CellResults(cell, found)


def coated_spheres(results):
    """The same cell with the conductivities and moduli of Hashin and Shtrikman's coated spheres."""
    phi, found = results.cell.porosity, {}
    for contrast in (0, 0.01, 100):
        value = 1 / (phi / 3 + (1 - phi) / (contrast + 2)) - 2
        values = {"conductivity": value, "conductivity_tensor": value * np.eye(3)}
        found[make_physics("conductivity", {"contrast": contrast})] = values
    bulk, shear = (1 - phi) / (1 + 1.25 * phi), (1 - phi) / (1 + 22 / 23 * phi)
    tensor = 2 * shear * np.eye(6)
    tensor[:3, :3] += 5 / 3 * bulk - 2 / 3 * shear
    found[make_physics("elasticity")] = {
        "bulk_modulus": bulk,
        "shear_modulus": shear,
        "axial_modulus": shear,
        "stiffness_tensor": tensor,
    }
    averages = {
        physics.folder: Averages(
            physics.region, phi, values, {k: 1e-5 * v for k, v in values.items()}
        )
        for physics, values in found.items()
    }
    physics = results.cell.physics + [[each.name, each.material] for each in found]
    return CellResults(replace(results.cell, physics=physics), results.averages | averages)


def hollow_sphere(porosity, compaction, shear, exponent, orientation="shear"):
    """The bulk and shear viscosity of Gurson's trial flow, by quadrature over the shell.

    Its dissipation is convex and homogeneous. The axial one is made weaker, to tell the two apart.
    """
    nodes, weights = np.polynomial.legendre.leggauss(24)
    nodes, weights = (nodes + 1) / 2, weights / 2
    volume = porosity ** nodes[:, None, None]
    weight = -np.log(porosity) * volume * weights[:, None, None] * weights[:, None] / 24
    cosine = np.sqrt(0.75) * (1 - nodes[:, None] ** 2) * np.cos(np.pi * (np.arange(24) + 0.5) / 24)
    a, b = 1 / (np.sqrt(3) * volume), 1 - porosity * (orientation == "axial")
    x, y = a * compaction, b * shear
    viscosity = weight * (x**2 + 2 * cosine * x * y + y**2) ** ((1 / exponent - 1) / 2)
    return (
        4 * np.sum(viscosity * a * (x + cosine * y)) / compaction,
        np.sum(viscosity * b * (y + cosine * x)) / shear,
    )


def with_power_law(results, exponents=(3.5,), error=1e-4):
    """The same cell with the power-law creep of `hollow_sphere`."""
    phi, averages, physics = results.cell.porosity, {}, list(results.cell.physics)
    for n in exponents:
        values = {"power_law_bulk_viscosity": hollow_sphere(phi, 1, 1e-6, n)[0]}
        for kind in ORIENTATIONS:
            values[f"power_law_{kind}_viscosity"] = hollow_sphere(phi, 1e-6 * phi, 1, n, kind)[1]
            for number, ratio in enumerate(MIXTURES, 1):
                bulk, shear = hollow_sphere(phi, ratio, 1, n, kind)
                values[mixture_name(kind, number, "bulk_viscosity")] = bulk
                values[mixture_name(kind, number, "dissipation")] = bulk * ratio**2 + 4 * shear
        each = make_physics("power_law", {"stress_exponent": n})
        errors = {name: error * value for name, value in values.items()}
        averages[each.folder] = Averages("solid", phi, values, errors, converged=error <= 1e-3)
        physics.append([each.name, each.material])
    return CellResults(replace(results.cell, physics=physics), results.averages | averages)


def power_law_tubes(exponents):
    """Tubes whose Newtonian viscosities are those of `hollow_sphere` too."""

    def newtonian(phi):
        return thin_tube_laws(phi) | {
            "mean_pressure": (1 - phi) * (4 / (3 * phi) + 2 / 3),
            "mean_strain_shear": 0.0,
            "mean_strain_normal": (1 - phi) * ((1 - phi) ** 2 - 1) / 3,
        }

    radii = (0.02, 0.035, 0.055, 0.08, 0.11, 0.15)
    cells = (
        record("kelvin_tubes", sphere_radius=0, tube_radius=b / 2, averages=newtonian)
        for b in radii
    )
    return [with_power_law(cell, exponents) for cell in cells]


def change(results, folder, **fields):
    results.averages[folder] = replace(results.averages[folder], **fields)


def _values(porosity, averages):
    solid = {name: value for name, value in averages.items() if name.startswith("mean_")}
    bulk = solid["mean_pressure"] - 2 / 3 * (1 - porosity)
    shear = 1 - porosity + 4 * solid["mean_strain_shear"]
    axial = 1 - porosity + 3 * solid["mean_strain_normal"]
    tensor = 2 * np.diag([axial] * 3 + [shear] * 3)
    tensor[:3, :3] += bulk - 2 / 3 * axial
    principal = np.broadcast_to(averages["permeability"], 3)
    return {
        "melt": {"permeability": principal.mean(), "permeability_tensor": np.diag(principal)},
        "solid": solid
        | {"bulk_viscosity": bulk, "shear_viscosity": shear, "axial_viscosity": axial}
        | {"viscosity_tensor": tensor},
    }


def tubes(**options):
    return [record("tubes", tube_radius=radius, **options) for radius in TUBE_RADII]


def paper_families():
    return [
        *tubes(),
        *(record("spheres", sphere_radius=a) for a in (0.05, 0.1, 0.2, 0.3, 0.4)),
        *(
            record("sphere_tubes", sphere_radius=a, tube_radius=b)
            for a in (0.2, 0.3, 0.4)
            for b in (0.03, 0.06, 0.12)
        ),
    ]


def foams():
    return [
        record(
            "foam",
            porosity=porosity,
            dihedral_angle=angle,
            averages=lambda phi, angle=angle: (
                laws(phi) | {"permeability": phi ** (1.2 + angle / 100)}
            ),
        )
        for angle in (40, 80)
        for porosity in (0.002, 0.005, 0.01, 0.02, 0.04, 0.07, 0.1)
    ]


def networks(porosities=(0.05,), stretch=1.0):
    """Three seeds, with permeabilities of 1, 2 and 3 times porosity^2."""
    fabric = 3 * np.array([1, 1, stretch]) / (2 + stretch)
    return [
        record(
            "network",
            porosity=porosity,
            seed=seed,
            stretch=stretch,
            averages=lambda phi, seed=seed: laws(phi) | {"permeability": seed * phi**2 * fabric},
        )
        for porosity in porosities
        for seed in (1, 2, 3)
    ]
