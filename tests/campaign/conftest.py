import textwrap

import pytest

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs.campaign import read_campaign


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The campaign of a configuration's text, read in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def load(text, **overrides):
        (tmp_path / "c.yaml").write_text(textwrap.dedent(text).lstrip("\n"))
        return read_campaign(["c.yaml"], overrides)

    return load


@pytest.fixture
def complaint(load):
    def complaint(text, **overrides):
        with pytest.raises(InputError) as caught:
            load(text, **overrides)
        return str(caught.value)

    return complaint
