"""The two ends of what CI tries: `oldest` prints pins for pip, and `python` the newest at hand."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path


def oldest():
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"] | {"torch": []}  # which would bring GBs of CUDA
    groups = project["dependencies"], *extras.values()
    return " ".join(need.replace(">=", "==") for group in groups for need in group if ">=" in need)


def version_of(python):
    """Nothing for one that cannot make an environment, or is no final release."""
    code = "import sys, ensurepip; print(*sys.version_info[:3] * (sys.version_info[3] == 'final'))"
    result = subprocess.run([python, "-c", code], capture_output=True, text=True)
    return [int(part) for part in result.stdout.split()]


def python():
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    found = [path for folder in folders for path in folder.glob("python3.*")]
    plain = [path for path in found if re.fullmatch(r"python3\.\d+", path.name) and path.exists()]
    return max([sys.executable, *plain], key=version_of)


if __name__ == "__main__":
    print({"oldest": oldest, "python": python}[sys.argv[1]]())
