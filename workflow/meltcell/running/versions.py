"""The versions of Snakemake whose internals this package uses."""

import snakemake

from meltcell.campaign.inputs.errors import warn

# pyproject.toml and envs/conda.yaml pin the same series.
SNAKEMAKE_SERIES = "9.27"


def warn_of_untested_snakemake() -> None:
    """Warn of another version. Installing with `pip install --no-deps` bypasses the pin."""
    if not f"{snakemake.__version__}.".startswith(f"{SNAKEMAKE_SERIES}."):
        warn(
            f"this is Snakemake {snakemake.__version__}, but meltcell uses internals of "
            f"{SNAKEMAKE_SERIES}, and may fail with another. To install that one: "
            f"pip install 'snakemake=={SNAKEMAKE_SERIES}.*'"
        )
