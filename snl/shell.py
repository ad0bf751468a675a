"""Commands that we suggest, written so that the user can paste them."""

import re
import shlex
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

Shell = Literal["posix", "powershell", "cmd"]

_WINDOWS_SHELLS: dict[str, Shell] = {
    "cmd.exe": "cmd",
    "powershell.exe": "powershell",
    "pwsh.exe": "powershell",
    "bash.exe": "posix",
    "sh.exe": "posix",
    "zsh.exe": "posix",
}
# PowerShell splits a word at a comma, and one that starts with a single dash at a dot or a colon.
_PLAIN_ON_WINDOWS = re.compile(r"(?:--|(?!-))[\w./\\:=+-]+|-\w+")


def command_line(words: Iterable[str], shell: Shell | None = None) -> str:
    """The words as one command, quoted for `shell`; by default for the one that started this program."""
    shell = shell or _users_shell()
    if shell == "posix":
        return shlex.join(words)
    quote = _for_cmd if shell == "cmd" else _for_powershell
    return " ".join(word if _PLAIN_ON_WINDOWS.fullmatch(word) else quote(word) for word in words)


def _users_shell() -> Shell:
    if sys.platform == "win32":
        import psutil

        with suppress(psutil.Error):
            for parent in psutil.Process().parents():
                if shell := _WINDOWS_SHELLS.get(parent.name().lower()):
                    return shell
        return "cmd"  # Its double quotes serve in PowerShell too, for all but $ and `.
    return "posix"


def _for_powershell(word: str) -> str:
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"


def _for_cmd(word: str) -> str:
    """Backslashes double before a quote. A percent sign can be escaped only outside the quotes."""
    parts = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part).replace('"', '""') for part in word.split("%"))
    return "^%".join(f'"{part}"' for part in parts)
