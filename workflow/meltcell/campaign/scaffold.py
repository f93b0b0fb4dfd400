"""A new campaign folder, in which `snakemake` runs the workflow of the installed package."""

from pathlib import Path

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.layout import ROOT

SNAKEFILE = '''"""A meltcell campaign. Edit config/config.yaml; the rules come with the package."""

from meltcell.campaign.layout import SNAKEFILE


include: SNAKEFILE


# Snakemake ignores the default target of an included file.
workflow.default_target = "all"
'''


def create_campaign_folder(folder: Path) -> None:
    """Writes nothing if that would replace anything."""
    sources = [path for name in ("config", "profiles") for path in (ROOT / name).rglob("*")]
    files = {
        folder / path.relative_to(ROOT): path.read_bytes() for path in sources if path.is_file()
    }
    files[folder / "Snakefile"] = SNAKEFILE.encode()
    link = folder / "slurm"
    for path in (*files, link):
        if path.exists() or path.is_symlink():
            raise InputError(
                f"{path} exists already, so nothing was written; choose another folder"
            )
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    link.symlink_to("profiles/slurm")
