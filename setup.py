"""Compile every kernel (.pyx) of the package. All other settings are in pyproject.toml."""

import os
import sys
import sysconfig
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGE = Path("scipy_dyadic")
DENSE = PACKAGE / "_dense"
# "sanitize" is for .ci/sanitize; "quick" skips optimization, to check the packaging alone.
BUILD = os.environ.get("SCIPY_DYADIC_BUILD")
SANITIZE = BUILD == "sanitize"

if sys.platform == "win32":
    compile_flags, link_flags = ["/O2"], []
elif SANITIZE:
    link_flags = ["-fsanitize=address,undefined,bounds,float-cast-overflow"]
    compile_flags = [*link_flags, "-O1", "-g", "-fno-wrapv", "-fno-sanitize-recover=all"]
else:
    level = "-O0" if BUILD == "quick" else "-O3"
    compile_flags, link_flags = [level, "-g0", "-fno-wrapv", "-fno-math-errno"], []


def headers_of(source: Path) -> list[Path]:
    """What a change must rebuild it for."""
    common = {PACKAGE / "_runtime" / "platform.h", DENSE / "micro.h"}
    return sorted({*common, *DENSE.glob("*.h")} if source.parent == DENSE / "sets" else common)


def flags_of(source: Path) -> list[str]:
    """Without this, MSVC would mix old and new encodings of instructions, which is slow."""
    is_wide = source.stem == "_avx2" and sysconfig.get_platform() == "win-amd64"
    return [*compile_flags, "/arch:AVX2"] if is_wide else compile_flags


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[np.get_include(), str(PACKAGE / "_runtime"), str(DENSE)],
        depends=[path.as_posix() for path in headers_of(source)],
        define_macros=[
            ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"),
            ("CYTHON_CCOMPLEX", "0"),  # C99 complex products go through a slow library call
            *([("DYADIC_SANITIZE", "1")] if SANITIZE else []),
        ],
        extra_compile_args=flags_of(source),
        extra_link_args=link_flags,
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(PACKAGE.rglob("*.pyx"))],
        build_dir="build/sanitized" if SANITIZE else "build/cython",
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,  # it relies on fork
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "binding": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
