import shutil
import subprocess
import sys

from saepy.models._dabul import _compile

CALLEE = "from ._compile import inner\n@inner\ndef value():\n    return {}\n"
CALLER = (
    "from ._compile import jit\nfrom ._callee import value\n@jit\ndef call():\n    return value()\n"
)
SCRIPT = "from toy._caller import call; print(call(), len(call.stats.cache_hits))"


def test_the_cache_is_used_until_a_callee_in_another_file_changes(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    shutil.copy(_compile.__file__, package)
    (package / "_caller.py").write_text(CALLER)

    def value_and_cache_hits(value):
        (package / "_callee.py").write_text(CALLEE.format(value))
        output = subprocess.check_output([sys.executable, "-B", "-c", SCRIPT], cwd=tmp_path)
        return tuple(map(int, output.split()))

    assert [value_and_cache_hits(value) for value in (1, 1, 2)] == [(1, 0), (1, 1), (2, 0)]
