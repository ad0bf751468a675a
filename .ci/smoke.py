"""Install the wheel twice, and run test_installed.py on each: with the oldest versions that pyproject.toml
allows, on the oldest Python that it allows; and with the newest versions, on the newest Python here.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# An interpreter counts if it is a final release of CPython that can make an environment and download.
PROBE = """
import ctypes, ensurepip, ssl, sys
assert sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final"
assert "t" not in getattr(sys, "abiflags", "")
print(*sys.version_info[:3])
"""
PIP = ("-m", "pip", "--disable-pip-version-check", "--quiet")
# The installed copy must be the one that is imported.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command: str | Path, folder: Path | None = None) -> str:
    done = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    if done.returncode:
        raise ChildProcessError(f"{' '.join(map(str, command))}\n{done.stdout}")
    return done.stdout


def download(*command: str | Path) -> None:
    """A download may fail once by chance."""
    try:
        run(*command)
    except ChildProcessError:
        run(*command)


def interpreters() -> dict[tuple[int, ...], Path]:
    """This one, and those on the PATH or in pyenv's keeping, by version."""
    paths = [path for folder in os.get_exec_path() for path in Path(folder).glob("python3.*")]
    paths = [path for path in paths if re.fullmatch(r"python3\.\d+", path.name)]
    paths += Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv").glob("versions/3.*/bin/python3")
    found = {}
    for path in (*paths, Path(sys.executable)):
        try:
            found[tuple(map(int, run(path, "-c", PROBE).split()))] = path
        except (OSError, ValueError):  # Such as a shim for a version that is not selected.
            continue
    return found


def build(scratch: Path) -> Path:
    """From a copy, so that nothing left in build/ can stand in for what the wheel lacks."""
    litter = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, scratch / "source", ignore=litter)
    download(sys.executable, *PIP, "wheel", "--no-deps", "--wheel-dir", scratch, source)
    return next(scratch.glob("*.whl"))


def attempt(folder: Path, interpreter: Path, requirements: list[str | Path]) -> tuple[bool, str]:
    python = folder / "bin" / "python"
    try:
        run(interpreter, "-m", "venv", folder)
        download(python, *PIP, "install", "--no-compile", "--prefer-binary", "pytest", *requirements)
        tests = shutil.copy(ROOT / ".ci" / "test_installed.py", folder)
        return True, run(python, "-m", "pytest", "-q", "-p", "no:dash", tests, folder=folder).splitlines()[-1]
    except ChildProcessError as error:
        return False, str(error)


def main() -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
    least = tuple(map(int, project["requires-python"].removeprefix(">=").split(".")))
    found = {version: path for version, path in interpreters().items() if version >= least}
    plans = {"newest": (max(found), [])}
    if oldest := [version for version in found if version[:2] == least]:
        plans["oldest"] = max(oldest), pins
    else:
        print("The oldest versions are not tried: the oldest Python allowed is not on this machine.")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as threads:
        wheel = build(Path(scratch))
        attempts = {
            name: threads.submit(attempt, Path(scratch, name), found[version], [wheel, *more])
            for name, (version, more) in plans.items()
        }
        for name, outcome in attempts.items():
            print(
                f"The {name} versions, on Python {'.'.join(map(str, plans[name][0]))}: {outcome.result()[1]}"
            )
        return 0 if all(outcome.result()[0] for outcome in attempts.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
