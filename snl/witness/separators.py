"""Groups of sensors that hang on so few nodes that they can turn or flip over them."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from snl.model.instance import Instance
from snl.numerics.arrays import Floats, Ints, norms
from snl.numerics.geometry import flat_through

# The searches for paths may visit each node about this many times in all.
VISITS = 300
# Joints count as flat within this share of their group's height over them: rounding lets a taut one sag.
FLAT = 1e-3


@dataclass(frozen=True)
class Group:
    """Every range from the `members` to other nodes ends at one of the `joints`."""

    members: Ints
    joints: Ints


def hanging_groups(instance: Instance) -> list[Group]:
    """Groups with at most ℓ joints.  They may be nested or overlap.

    By Menger's theorem a sensor is in no such group if ℓ + 1 disjoint paths join it to anchors, and by
    the fan lemma the paths may end at any nodes already known to be so joined. Most have that many
    neighbours; the others need a maximum flow, whose minimum cut is the joints. The nodes of a frame
    count as anchors.
    """
    indices, needed = instance.graph.indices.tolist(), instance.dimension + 1
    neighbours = [indices[start:stop] for start, stop in pairwise(instance.graph.indptr.tolist())]
    done, counts = [False] * instance.nodes, [0] * instance.nodes
    touched: list[deque[int]] = [deque() for _ in range(needed)]
    ready = [*range(instance.sensors, instance.nodes), *instance.frame]
    groups: dict[tuple[frozenset[int], int], Group] = {}
    deferred: list[int] = []
    budget = VISITS * instance.nodes + 10_000
    while budget > 0:
        while ready:
            node = ready.pop()
            if not done[node]:
                done[node] = True
                for other in neighbours[node]:
                    counts[other] += 1
                    (ready if counts[other] >= needed else touched[counts[other]]).append(other)
        waiting = next((queue for queue in reversed(touched) if queue), None)
        if deferred:
            node = deferred.pop()
        elif waiting:
            node = waiting.popleft()
        else:
            break
        if done[node]:
            continue
        joints, visits = _smallest_cut(neighbours, done, node, needed)
        budget -= visits
        if joints is not None:
            members = _reach(neighbours, node, joints)
            budget -= len(members) // 4
            group = Group(np.array(sorted(members)), np.array(sorted(joints), dtype=np.intp))
            groups.setdefault((frozenset(joints), min(members)), group)
            # A joint may hang on few nodes itself, which paths that end at this node would hide.
            if unseen := sorted(joint for joint in joints.difference(deferred) if not done[joint]):
                deferred += [node, unseen[0]]
                continue
        ready.append(node)
    return list(groups.values())


def _smallest_cut(
    neighbours: list[list[int]], done: list[bool], source: int, needed: int
) -> tuple[set[int] | None, int]:
    """Fewer than `needed` nodes that part the source from those done, if there are such; and the work.

    Augmenting paths on the graph with each node v split into an entry 2v and an exit 2v + 1.
    """
    before: dict[int, int] = {}
    visits = 0
    for _ in range(needed):
        parents, queue, end = {2 * source + 1: -1, 2 * source: -1}, deque([2 * source + 1]), -1
        while queue and end < 0:
            state = queue.popleft()
            node = state // 2
            if state % 2:
                steps = [2 * other for other in neighbours[node]] + ([2 * node] if node in before else [])
            elif node in before:
                steps = [2 * before[node] + 1]
            else:
                steps, end = ([], state) if done[node] else ([state + 1], -1)
            for step in steps:
                if step not in parents:
                    parents[step] = state
                    queue.append(step)
        visits += len(parents) // 2
        if end < 0:
            return {state // 2 for state in parents if state % 2 == 0 and state + 1 not in parents}, visits
        while (parent := parents[end]) >= 0:
            if end % 2 == 0 and parent == end + 1:
                del before[end // 2]
            elif end % 2 == 0:
                before[end // 2] = parent // 2
            end = parent
    return None, visits


def _reach(neighbours: list[list[int]], source: int, joints: set[int]) -> set[int]:
    seen, stack = {source} | joints, [source]
    while stack:
        for other in neighbours[stack.pop()]:
            if other not in seen:
                seen.add(other)
                stack.append(other)
    return seen - joints


def mirror_images(instance: Instance, layout: Floats) -> Iterator[Floats]:
    """The layout with one group or connected part reflected in the flat nearest to its joints.

    Only groups whose joints all but lie in that flat are taken, as their images keep every range's length.
    """
    for group in parts_of(instance, np.arange(instance.sensors)) + hanging_groups(instance):
        center, normals = flat_through(layout[group.joints], 0.0)
        heights = norms((layout - center) @ normals.T)
        if heights[group.joints].max() > FLAT * heights[group.members].max():
            continue
        image = layout.copy()
        image[group.members] -= 2 * (image[group.members] - center) @ normals.T @ normals
        yield image


def parts_of(instance: Instance, nodes: Ints) -> list[Group]:
    """The connected parts of these nodes, each with all its outside neighbours as joints."""
    return [Group(part, np.setdiff1d(instance.around(part)[1], part)) for part in instance.components(nodes)]
