"""Sensor-network localization with a proven error circle for every sensor.

The names below, and `snl.app.serve`, are the whole public interface; submodules are not part of it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from snl.version import VERSION

if TYPE_CHECKING:
    from snl.advice import advise as advise
    from snl.errors import InputError as InputError
    from snl.generators import generate as generate
    from snl.generators import generate_log as generate_log
    from snl.io.loading import load as load
    from snl.io.loading import load_result as load_result
    from snl.io.logs import load_log as load_log
    from snl.localize import locate as locate
    from snl.localize.calibration import calibrate as calibrate
    from snl.model.log import Log as Log
    from snl.model.network import Network as Network
    from snl.model.result import Result as Result
    from snl.model.track import Track as Track
    from snl.planning.coverage import coverage as coverage
    from snl.plot.floor import floor_plan as floor_plan
    from snl.plot.interactive import map_figure as map_figure
    from snl.polynomial.enclose import enclose as enclose
    from snl.polynomial.enclosure import Enclosure as Enclosure
    from snl.polynomial.expressions import second_order as second_order
    from snl.polynomial.expressions import semidefinite as semidefinite
    from snl.polynomial.expressions import variables as variables
    from snl.polynomial.gams.reader import read_gams as read_gams
    from snl.polynomial.problem import Problem as Problem
    from snl.polynomial.problem import QuadraticProblem as QuadraticProblem
    from snl.polynomial.problem import quadratic as quadratic
    from snl.scenario import list_scenarios as list_scenarios
    from snl.scenario import load_scenario as load_scenario
    from snl.sweeps import load_sweep as load_sweep
    from snl.sweeps import sweep as sweep
    from snl.tracking import track as track

# Each name loads on first use, so that workers and `snl --help` start quickly.
_HOMES = {
    "Enclosure": "snl.polynomial.enclosure",
    "InputError": "snl.errors",
    "Log": "snl.model.log",
    "Network": "snl.model.network",
    "Problem": "snl.polynomial.problem",
    "QuadraticProblem": "snl.polynomial.problem",
    "Result": "snl.model.result",
    "Track": "snl.model.track",
    "advise": "snl.advice",
    "calibrate": "snl.localize.calibration",
    "coverage": "snl.planning.coverage",
    "enclose": "snl.polynomial.enclose",
    "floor_plan": "snl.plot.floor",
    "generate": "snl.generators",
    "generate_log": "snl.generators",
    "list_scenarios": "snl.scenario",
    "load": "snl.io.loading",
    "load_log": "snl.io.logs",
    "load_result": "snl.io.loading",
    "load_scenario": "snl.scenario",
    "load_sweep": "snl.sweeps",
    "locate": "snl.localize",
    "map_figure": "snl.plot.interactive",
    "quadratic": "snl.polynomial.problem",
    "read_gams": "snl.polynomial.gams.reader",
    "second_order": "snl.polynomial.expressions",
    "semidefinite": "snl.polynomial.expressions",
    "sweep": "snl.sweeps",
    "track": "snl.tracking",
    "variables": "snl.polynomial.expressions",
}
__all__ = sorted(_HOMES)
__version__ = VERSION


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'snl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
