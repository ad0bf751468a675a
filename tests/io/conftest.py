import io

import numpy as np
import pytest

import snl

NODES = """id,role,x,y
A,anchor,0.0,0.0
B,anchor,14.5,0.25
C,anchor,0.5,13.75
s1,sensor,3.25,4.5
s2,sensor,8.0,9.0
"""
RANGES = """a,b,distance
s1,A,5.55
s1,B,12.03
s1,C,9.65
s2,B,10.9
s2,C,8.88
s1,s2,6.54
"""


class Files:
    """A small clean pair of files, and ways to load others from memory and compare them with it."""

    nodes, ranges = NODES, RANGES

    @staticmethod
    def upload(content, name):
        file = io.BytesIO(content.encode() if isinstance(content, str) else content)
        file.name = name
        return file

    def load(self, nodes=NODES, ranges=RANGES, **options):
        return snl.load(self.upload(nodes, "nodes.csv"), self.upload(ranges, "ranges.csv"), **options)

    def refusal(self, *files, **options):
        with pytest.raises(snl.InputError) as caught:
            self.load(*files, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    @staticmethod
    def readings(network):
        """Each range as (id, id, distance), whatever its direction and place."""
        pairs = (sorted(network.ids[end] for end in pair) for pair in network.pairs)
        return sorted((*pair, value) for pair, value in zip(pairs, network.distances.tolist(), strict=True))

    def assert_clean(self, network):
        assert (network.sensor_ids, network.anchor_ids) == (("s1", "s2"), ("A", "B", "C"))
        assert network.anchors.tolist() == [[0, 0], [14.5, 0.25], [0.5, 13.75]]
        assert self.readings(network) == [
            ("A", "s1", 5.55),
            ("B", "s1", 12.03),
            ("B", "s2", 10.9),
            ("C", "s1", 9.65),
            ("C", "s2", 8.88),
            ("s1", "s2", 6.54),
        ]

    @staticmethod
    def said(network, *words):
        return any(all(word in notice for word in words) for notice in network.notices)

    @staticmethod
    def assert_same(one, other):
        assert (one.sensor_ids, one.anchor_ids, one.geo) == (other.sensor_ids, other.anchor_ids, other.geo)
        for name in ("anchors", "pairs", "distances", "truth", "anchor_errors", "range_errors", "sigmas"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name), name)


@pytest.fixture(scope="session")
def files():
    return Files()
