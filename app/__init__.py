"""The dashboard. `serve` is its whole public interface."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .server import serve as serve

__all__ = ["serve"]


# Worker processes import this package too, and have no use for Dash.
def __getattr__(name: str) -> Any:
    if name != "serve":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .server import serve

    return serve
