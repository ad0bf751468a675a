"""The local metric frame of a network whose anchors came in degrees."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LocalFrame:
    """Metres east and north of an origin.

    A length in this frame is within a factor 1 ± `distortion` of the length on the ground.
    """

    latitude: float
    longitude: float
    distortion: float
