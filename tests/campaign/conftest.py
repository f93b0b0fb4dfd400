import textwrap

import pytest

from meltcell.campaign.campaign import read_campaign
from meltcell.campaign.errors import InputError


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
