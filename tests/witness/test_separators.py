from itertools import combinations

import numpy as np
import pytest
from networks import instance_of, scattered
from scipy.sparse import csgraph

from snl.witness.separators import hanging_groups


def joined(instance, removed):
    """The sensors that reach an anchor without these nodes."""
    kept = np.setdiff1d(np.arange(instance.nodes), removed)
    labels = csgraph.connected_components(instance.graph.toarray()[np.ix_(kept, kept)])[1]
    return set(kept[np.isin(labels, labels[kept >= instance.sensors]) & (kept < instance.sensors)].tolist())


@pytest.mark.parametrize(
    ("seed", "dimension", "reach"), [(s, 2, 0.36) for s in range(8)] + [(0, 3, 0.6), (1, 3, 0.6)]
)
def test_groups_hold_just_the_sensors_that_few_nodes_cut_off(seed, dimension, reach):
    instance, _ = instance_of(scattered(seed, 22 - 4 * (dimension - 2), 4, reach, dimension))
    reached, expected = joined(instance, []), set()
    for cut in combinations(range(instance.nodes), dimension):
        expected |= reached - joined(instance, cut) - set(cut)
    groups = hanging_groups(instance)
    assert {int(node) for group in groups for node in group.members} == expected
    for group in groups:
        assert len(group.joints) <= dimension
        assert set(instance.around(group.members)[1]) <= {*group.members, *group.joints}
