import hashlib
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from pathloom_agent.device.bpf.hooks import OBJECT


def origin(path):
    """The digest of the source, and the compiler's version, that an object records."""
    return re.search(rb"([0-9a-f]{64}) ([^\0]+)", path.read_bytes()).groups()


def test_the_shipped_object_is_of_this_source():
    digest = hashlib.sha256(OBJECT.with_suffix(".c").read_bytes()).hexdigest()
    assert origin(OBJECT)[0].decode() == digest, "run agents/compile-bpf"


def test_the_same_compiler_gives_the_same_object(tmp_path):
    if not shutil.which("clang") or not shutil.which("llvm-strip"):
        pytest.skip("needs clang and llvm")
    fresh = tmp_path / OBJECT.name
    subprocess.run([Path(__file__).parents[2] / "agents/compile-bpf", fresh], check=True)
    if origin(fresh)[1] != origin(OBJECT)[1]:
        pytest.skip("the source compiles, but another version of clang made the shipped object")
    assert fresh.read_bytes() == OBJECT.read_bytes()
