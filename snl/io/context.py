"""What one read of files has learned so far, beside the options that it was given."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

from snl.model.load_options import LoadOptions


@dataclass
class Context:
    """Readers add to this record as they go. The user's `options` never change."""

    options: LoadOptions = field(default_factory=LoadOptions)
    # Whether the readings are wanted one by one, each with its time.
    as_log: bool = False
    notices: list[str] = field(default_factory=list)
    # What one file or line showed settles the same doubt in the next.
    seen_code_page: str | None = None
    seen_decimal: str | None = None
    seen_ids: str | None = None

    @property
    def ids(self) -> str | None:
        """Whether tags and anchors are numbered "apart" or their ids are "shared"; None while in doubt."""
        return self.options.ids or self.seen_ids

    def note(self, name: str, message: str) -> None:
        """Tell the user how the file `name` was read."""
        notice = f"{os.path.basename(name)}: {message}"
        if notice not in self.notices:
            self.notices.append(notice)

    def with_options(self, **changes: Any) -> "Context":
        """A copy for a part of the read that needs other options. Its notices go to the same list."""
        return replace(self, options=replace(self.options, **changes))
