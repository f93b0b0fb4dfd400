"""lattice_boltzmann.py MELT.npy THREADS [RATE]: lbmpy's permeabilities, and its time to 1%.

It runs in any Python that has lbmpy, Cython and py-cpuinfo, and prints JSON. The crop has free slip
on its sides and a pressure drop along the flow, which is the mirrored sample at no more voxels than
its own. To favour lbmpy, it runs in single precision, compiling and set-up are not timed, the
relaxation rate is the quickest of three, and the clock stops as soon as the value stays within 1%
of its last. With a RATE given it solves along x alone, since a large crop takes minutes an axis.
"""

import json
import math
import sys
import time

import numpy as np
import pystencils as ps
from lbmpy import LBMConfig, LBStencil, Method, Stencil
from lbmpy.boundaries import FixedDensity, FreeSlip, NoSlip
from lbmpy.lbstep import LatticeBoltzmannStep

RELAXATION_RATES = (1.0, 1.4, 1.7)
STEPS_BETWEEN_LOOKS, DENSITY_DROP = 50, 1e-3


def simulation(melt: np.ndarray, rate: float, threads: int) -> LatticeBoltzmannStep:
    """Flow along the array's first axis."""
    stencil = LBStencil(Stencil.D3Q19)
    # This pair of rates puts a flat wall halfway between voxels, whatever the viscosity.
    rates = [rate, 1 / (3 / 16 / (1 / rate - 0.5) + 0.5)]
    config = ps.CreateKernelConfig(default_dtype="float32", target=ps.Target.CurrentCPU)
    config.cpu.openmp.enable, config.cpu.openmp.num_threads = True, threads
    config.cpu.vectorize.enable = config.cpu.vectorize.assume_inner_stride_one = True
    step = LatticeBoltzmannStep(
        domain_size=melt.shape,
        lbm_config=LBMConfig(stencil=stencil, method=Method.TRT, relaxation_rates=rates),
        config=config,
    )
    walls = step.boundary_handling
    for axis in (1, 2):
        for end, sign in ((0, 1), (-1, -1)):
            normal = tuple(sign * (k == axis) for k in range(3))
            side = tuple(end if k == axis else slice(None) for k in range(3))
            walls.set_boundary(FreeSlip(stencil, normal_direction=normal), side)
    for end, sign in ((0, 1), (-1, -1)):
        walls.set_boundary(FixedDensity(1 + sign * DENSITY_DROP / 2), ps.make_slice[end, :, :])
    solid = ~np.pad(melt, 1, "edge")
    walls.set_boundary(NoSlip(), mask_callback=lambda *_: solid)
    ramp = 1 + DENSITY_DROP * (0.5 - np.linspace(0, 1, len(melt) + 2))
    step.data_handling.cpu_arrays[step.density_data_name][:] = ramp[:, None, None]
    step.set_pdf_fields_from_macroscopic_values()
    return step


def converge(
    melt: np.ndarray, rate: float, threads: int, most: float = math.inf
) -> dict[str, float]:
    """A rate that diverges, or takes more than `most` steps, gets an endless time."""
    step, viscosity = simulation(melt, rate, threads), (1 / rate - 0.5) / 3
    step.run(2)
    loop, values, seconds = step.get_time_loop(), [], []
    while len(values) < 8 or not np.ptp(values[-len(values) // 3 :]) < 3e-3 * abs(values[-1]):
        if len(values) * STEPS_BETWEEN_LOOKS > most or not np.isfinite(values).all():
            return {"seconds": math.inf, "rate": rate}
        started = time.perf_counter()
        loop.run(STEPS_BETWEEN_LOOKS)
        seconds.append(time.perf_counter() - started)
        velocity = step.data_handling.cpu_arrays[step.velocity_data_name][1:-1, 1:-1, 1:-1, 0]
        flux = velocity[melt].sum(dtype=float) / melt.size
        values.append(flux * viscosity * 3 * len(melt) / DENSITY_DROP)
    looks = 1 + np.flatnonzero(np.r_[True, np.abs(np.divide(values, values[-1]) - 1) > 0.01])[-1]
    return {
        "permeability": values[-1],
        "steps": int(looks * STEPS_BETWEEN_LOOKS),
        "seconds": looks * float(np.median(seconds)),
        "rate": rate,
    }


if __name__ == "__main__":
    crop, threads = np.load(sys.argv[1]).T, int(sys.argv[2])
    rates = [float(rate) for rate in sys.argv[3:]] or RELAXATION_RATES
    tried = [converge(crop, rate, threads, most=60 * len(crop)) for rate in rates]
    print(json.dumps(tried), file=sys.stderr)
    best = min(tried, key=lambda run: run["seconds"])
    axes = () if sys.argv[3:] else (1, 2)
    others = [converge(np.moveaxis(crop, axis, 0), best["rate"], threads) for axis in axes]
    print(json.dumps([best, *others]))
