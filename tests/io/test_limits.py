import subprocess
import sys
from pathlib import Path

import pytest

from saepy import InputError
from saepy._io import _limits, require_at_most, require_memory


@pytest.mark.parametrize(("name", "limit"), _limits.LIMITS.items())
def test_each_limit_binds_and_is_in_the_manual(name, limit):
    require_at_most(limit, name)
    with pytest.raises(InputError, match=f"{name} is over the limit of {limit:,}"):
        require_at_most(limit + 1, name)
    manual = (Path(__file__).parents[2] / "book/inputs.md").read_text(encoding="utf-8")
    assert any(
        name.lower() in row.lower() and f"| {limit:,} |" in row for row in manual.split("\n")
    )


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit binds only on Linux")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_guard_heeds_ulimit(kind):
    code = f"""
import resource
from saepy._io import require_memory
import psutil
limit = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.{kind}, (limit, limit))
require_memory(5e8 / 8, "Half of it")
require_memory(limit / 8, "All of it")
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "InputError: All of it needs" in result.stderr


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "2000"}),
        ("0::/", {"memory.max": "2000"}),
        ("5:cpu:/other\n4:memory:/docker/abc", {"memory/memory.limit_in_bytes": "2000"}),
    ],
)
def test_a_container_limit_is_found(groups, files, tmp_path):
    assert _limits._container_limits(tmp_path) == []
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (contents | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _limits._container_limits(tmp_path) == [2000]


def test_the_guard_heeds_a_container_limit(monkeypatch):
    require_memory(2e7, "A model")
    monkeypatch.setattr(_limits, "_container_limits", lambda: [10**8])
    with pytest.raises(InputError, match=r"A model needs about 0\.2 GB"):
        require_memory(2e7, "A model")
