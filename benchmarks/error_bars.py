"""Do the error bars hold? A seeded sample of cells against much finer solves.

python benchmarks/error_bars.py [CELLS]
"""

import statistics
import sys

from harness import AVERAGES, compute, sample, truth

TOLERANCES = (1e-2, 3e-3, 1e-3)
FINE = 3e-5


def main(count: int = 30) -> int:
    ratios: dict[str, list[float]] = {name: [] for names in AVERAGES.values() for name in names}
    for geometry in sample(seed=2, count=count, thinnest=0.02):
        for phase in geometry.phases:
            # The necks of bonded grains are cracks, and five digits there take very long.
            fine_tolerance = 2e-4 if (geometry.family, phase) == ("grains", "solid") else FINE
            fine = truth(geometry, phase, fine_tolerance)
            for tolerance in (t for t in TOLERANCES if t >= 10 * fine_tolerance):
                result, line = compute(geometry, phase, tolerance), []
                for name in AVERAGES[phase]:
                    error = abs(result["values"][name] - fine["values"][name])
                    ratios[name].append(result["errors"][name] / max(error, 1e-300))
                    line.append(f"{ratios[name][-1]:.3g}")
                print(f"{geometry} {phase} at {tolerance:g}: bar / error", *line, flush=True)

    ratios["all"] = [ratio for each in ratios.values() for ratio in each]
    print("\nquantity, cases, covered, least and median of bar / error")
    for name, found in ratios.items():
        covered = statistics.mean(ratio >= 1 for ratio in found)
        median = statistics.median(found)
        print(f"{name:20} {len(found):4} {covered:7.1%} {min(found):6.2f} {median:6.1f}")
    return 0 if covered >= 0.99 and min(found) >= 0.5 and median < 5 else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
