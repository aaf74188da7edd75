import shutil
import sys
from importlib.util import module_from_spec, spec_from_file_location

import numba
import pytest

from fcp_pymc.common import compiling
from fcp_pymc.common.log import early_logger


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives one function anew each time, as a new process would have it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (source := tmp_path / "doubling.py").write_text(
        "from analytic.compiled import entry\n@entry\ndef double(x):\n    return 2 * x\n"
    )

    def load():
        spec = spec_from_file_location("doubling", source)
        spec.loader.exec_module(module := module_from_spec(spec))
        monkeypatch.setitem(sys.modules, "doubling", module)
        return module.double

    return load


@pytest.mark.parametrize("part", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_made_again(fresh, tmp_path, part):
    fresh()(1)
    (path,) = tmp_path.rglob(part)
    path.write_bytes(path.read_bytes()[:20])
    assert (double := fresh())(2) == 4
    assert not double.stats.cache_hits
    assert (double := fresh())(3) == 6
    assert double.stats.cache_hits


def test_a_cache_that_cannot_be_written_is_done_without(fresh, tmp_path):
    double = fresh()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").write_text("a file, where the folder was")
    assert double(2) == 4


def test_the_notice_says_where_the_code_is_kept_or_how_to_keep_it(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(early_logger, "warning", (said := []).append)
    for function in (fresh(), numba.njit(lambda x: x)):
        monkeypatch.setattr(compiling._Notice, "is_given", False)
        with compiling.telling_of_compiling():
            function(1)
    assert str(tmp_path / "cache") in said[0]
    assert "NUMBA_CACHE_DIR" in said[1]
