"""Undo what word processors, web pages and Windows do to the text of a configuration."""

import os
import re
from pathlib import Path

from meltcell.campaign.inputs.errors import InputError, warn

# The no-break space and its relatives, which YAML takes for letters.
ODD_SPACES = "\u00a0\u2000-\u200a\u202f\u205f\u3000"
INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
# The minus sign, hyphens and dashes.
MINUS_SIGNS = "\u2010-\u2014\u2212"
CURLY_QUOTED = re.compile("[\u2018-\u201f\u00ab\u00bb](.*)[\u2018-\u201f\u00ab\u00bb]")
# East Asian keyboards can type a wide form of each ASCII character.
NARROWED = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
PATH_KEYS = ("file", "table")
# Any text is valid for these keys, so changing theirs would change what a configuration means.
FREE_TEXT_KEYS = ("results", "series", "sheet", "dataset")

_GAP = f"[ \t{ODD_SPACES}{INVISIBLE}]"
# The gaps that mean something to YAML: indentation, line ends, and those beside its punctuation.
_SYNTAX_GAPS = re.compile(
    f"(?m)(?:^|(?<=[-:,\\[{{\r])){_GAP}+|(?<!{_GAP}){_GAP}++(?=[#:,\\]}}\r]|$)"
)


def with_plain_spaces(text: str) -> str:
    """The YAML text with ordinary spaces in its syntax. Spaces inside a name are left alone."""

    def plain(gap: re.Match[str]) -> str:
        return re.sub(f"[{ODD_SPACES}]", " ", re.sub(f"[{INVISIBLE}]", "", gap[0]))

    if not text.isascii():
        text = _SYNTAX_GAPS.sub(plain, text)
        text = re.sub(f"(?m)^( *)[{MINUS_SIGNS}\u2022][ {ODD_SPACES}]", r"\1- ", text)
    # A tab has no meaning on a line that is empty or holds only a comment.
    return re.sub(r"(?m)^ *\t[ \t]*+(?=[#\r\n]|\Z)", "", text)


def as_meant(text: str, key: str, place: str) -> str:
    """The value of `key` without curly quotes, wide letters, Unicode minus or backslashes."""
    is_ordinary = os.path.exists(text) if key in PATH_KEYS else text.isascii()
    if is_ordinary:
        return text
    if quoted := CURLY_QUOTED.fullmatch(text):
        if key not in FREE_TEXT_KEYS:
            return as_meant(quoted[1], key, place)
        warn(
            f"{place}: the curly quotes in {text} are part of the name; YAML's quotes are \" and '"
        )
    if key in PATH_KEYS:
        return unix_path(text, f"{place}: {key}")
    if key in FREE_TEXT_KEYS:
        return text
    number = re.sub(f"[{MINUS_SIGNS}]", "-", text := text.translate(NARROWED))
    return number if re.fullmatch(r"[-+.,\deE ]+", number) else text


def unix_path(path: str, what: str) -> str:
    """The path with slashes, if it was written with backslashes and names no file as it stands."""
    if os.path.exists(path):
        return path
    if drive := re.match(r"([A-Za-z]):[\\/](.*)", path):
        mounted = f"/mnt/{drive[1].lower()}/" + drive[2].replace("\\", "/")
        raise InputError(
            f"{what} is {path}, a path on a Windows drive. Give the path that the file has on "
            f"this machine, which under WSL is {mounted}"
        )
    if re.search("[\x00-\x1f\x85]", path):
        raise InputError(
            f"{what} is {path!r}, because YAML reads a backslash between double quotes as an "
            "escape; write / between folders"
        )
    return path.replace("\\", "/")


def misnamed_copies(path: Path) -> list[Path]:
    """The files that an editor may have saved in place of this one, as Notepad adds `.txt`."""
    names = (f"{path.name}.txt", f"{path.stem}.txt", f"{path.stem}.yml", f"{path.name}.yaml")
    copies = (path.parent / name for name in names if name != path.name)
    return [copy for copy in copies if os.path.isfile(copy)]
