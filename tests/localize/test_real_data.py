import numpy as np
import pytest

import snl


@pytest.mark.parametrize("name", ["d2n00s500a4", "d3n00s500a8"])
def test_exact_sfsdp_networks_are_pinned(data, name):
    result = snl.locate(snl.load(data / "sfsdp" / f"{name}.mat"))
    assert result.counts["pinned"] == 500
    assert result.rmsd < 1e-9 and not result.outside


def test_bern_lies_inside_its_circles(data):
    result = snl.locate(snl.load(data / "measured" / "bern"), error=1.7, nlos=2.7, time_limit=5, workers=1)
    assert result.rmsd < 0.7
    assert np.isfinite(result.radii).all() and not result.outside
