"""What the exports of code say about themselves, in their first comment."""

import re
import textwrap

from meltcell.closures.constituents import UNITS
from meltcell.closures.power_law.rock import PowerLawRock
from meltcell.closures.rock import Rock


def introduction(rock: Rock) -> list[str]:
    """Lines that are safe inside a comment of C or of Python."""
    low, high = rock.porosity_range
    given = rock.constituents.given().items()
    constituents = [f"{k} {v:g} {UNITS[k]}" for k, v in given if not k.endswith("_rate")]
    form = rock.form.replace("_", " ")
    paragraphs = [
        f"meltcell's {form} closure of {rock.label}, in SI units, for {', '.join(constituents)}.",
        f"It is computed for porosities from {low:.4g} to {high:.4g}, and extrapolated without a "
        "warning beyond them.",
        f"It is made for solvers. A jump is spread over the next {rock.smoothing.width:.0%} of its "
        f"porosity. Under a porosity of {rock.smoothing.floor:g} each property levels off, and "
        "from 0 down it is constant."
        if rock.smoothing
        else "It keeps any jump, takes no negative porosity, and at 0 its bulk viscosity is "
        "infinite. For an iteration, export it with --solver, or from for_solver().",
    ]
    if isinstance(rock, PowerLawRock):
        paragraphs.append(
            "The compaction rate is -div v and the shear rate sqrt(e' : e' / 2), in 1/s. If both "
            "are 0 the viscosities are infinite."
        )
    return [line for text in paragraphs for line in (*textwrap.wrap(_inert(text), 92), "")][:-1]


def _inert(text: str) -> str:
    """A user's label may hold what would end a comment, or declare a file's encoding."""
    unsafe = r"[^ -~]|[*?\\]|(?<=coding)[:=]"
    return re.sub(unsafe, lambda match: f"<U+{ord(match[0]):04X}>", text)
