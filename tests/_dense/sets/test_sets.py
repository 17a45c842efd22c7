"""The kernels of other processors, which the package on this one does not hold."""

import platform
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ROOT

# The compiler and its options, the emulator, and the instruction set's number in micro.h.
BUILDS = {
    "plain C": (["gcc", "-DISA=PLAIN_C"], [], 0),
    "NEON": (["aarch64-linux-gnu-gcc", "-static"], ["qemu-aarch64"], 1),
}
if platform.machine() == "x86_64":  # with the intrinsics in this folder, and no target attribute
    BUILDS["AVX-512"] = (
        ["gcc", "-DISA=AVX512", "-Dtarget(sets)=", f"-I{Path(__file__).parent}"],
        [],
        4,
    )


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.heavy
@pytest.mark.unsanitized
def test_each_kernel_keeps_its_contract(build, tmp_path):
    compiler, emulator, number = BUILDS[build]
    for tool in compiler[:1] + emulator:
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")
    source, program = Path(__file__).with_name("check_kernels.c"), tmp_path / "check"
    folders = [f"-I{ROOT / 'scipy_dyadic' / folder}" for folder in ("_dense", "_runtime")]
    options = "-O2", "-DDYADIC_SANITIZE"  # which spares the compiler all the unrolling
    subprocess.run([*compiler, *options, *folders, source, "-o", program, "-lm"], check=True)
    printed = subprocess.run([*emulator, program], capture_output=True, text=True).stdout
    assert printed == f"2560 checks passed in instruction set {number}\n"
