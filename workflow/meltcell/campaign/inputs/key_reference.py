"""The schema, and the tables of config/README.md. After changing the model, run this module."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import yaml

from meltcell.campaign.inputs.configuration import Configuration, valid_range
from meltcell.campaign.layout import ROOT

README = ROOT / "config" / "README.md"
SCHEMA = ROOT / "workflow" / "schemas" / "config.schema.yaml"
GENERATED = re.compile(
    r"(?<=<!-- Written by python -m meltcell.campaign.inputs.key_reference -->\n).*", re.DOTALL
)


def generated_files() -> dict[Path, str]:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schema |= Configuration.model_json_schema()
    tables = "\n".join(_key_tables()) + "\n"
    return {
        SCHEMA: yaml.safe_dump(schema, sort_keys=False, width=100),
        README: GENERATED.sub(lambda _: tables, README.read_text()),
    }


def _key_tables() -> Iterator[str]:
    schema = Configuration.model_json_schema()
    sections = {f"`{name.lower()}`": section for name, section in schema["$defs"].items()}
    for title, section in {"Top level": schema, **sections}.items():
        yield f"\n### {title}\n"
        if section is not schema:
            yield f"{section['description']}\n"
        yield "| Key | Default | Valid | Meaning |\n|---|---|---|---|"
        for key, entry in section["properties"].items():
            if "$ref" not in entry:
                default = entry.get("default")
                shown = "" if default is None else f"`{json.dumps(default).strip('"')}`"
                shown = "required" if key in section.get("required", ()) else shown
                yield f"| `{key}` | {shown} | {valid_range(entry)} | {entry['description']} |"


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text)
