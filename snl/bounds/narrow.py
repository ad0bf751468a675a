"""Certified growth for ranges whose limits are narrow but not exact."""

from snl.instance import Circles, Instance
from snl.parallel import Pool


def narrow_circles(instance: Instance, circles: Circles, pool: Pool) -> Circles:
    return circles
