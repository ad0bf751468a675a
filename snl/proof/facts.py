"""What keeps facts true: their arrays are read-only, and only this package can make or amend one."""

from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import numpy as np

from snl.numerics.arrays import read_only

Array = TypeVar("Array", bound=np.ndarray)


class ReadOnly:
    """Every array that is stored here is read-only, also after a trip to a worker."""

    def __setattr__(self, name: str, value: Any) -> None:
        self.__dict__[name] = read_only(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: read_only(value) for name, value in state.items()})


@dataclass_transform()
class Fact(ReadOnly):
    """Declared like a frozen dataclass. It is not one, so that `dataclasses.replace` cannot forge it."""

    _fields: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        cls._fields = (*cls._fields, *cls.__annotations__)

    def __init__(self, *values: Any, **named: Any) -> None:
        self.__dict__.update(zip(self._fields, map(read_only, values), strict=False))
        if named:
            self.__setstate__(named)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is a fact, which only a rule can change")

    def _amended(self, **changes: Any) -> Self:
        return type(self)(**{name: getattr(self, name) for name in self._fields} | changes)


def writable(array: Array) -> Array:
    """For the few facts that grow stronger in place: a view through which their own methods can write."""
    view = array.view()
    view.flags.writeable = True
    return view
