"""As on Windows, where `tempfile` never returns from a folder that an access list forbids."""

import runpy
import tempfile
from pathlib import Path

import pytest

from rooftrace.core.runtime import jit


@pytest.mark.parametrize(
    ("forbidden", "cached_in"), [((), {"plugin"}), (("plugin",), {"user"}), (("plugin", "user"), set())]
)
def test_machine_code_is_kept_where_it_can_be_and_a_forbidden_folder_is_left_alone(
    tmp_path, monkeypatch, forbidden, cached_in
):
    def guarded(function, error):
        def call(*arguments, **options):
            place = Path(options.get("dir") or arguments[0])
            if any(tmp_path / name in (place, *place.parents) for name in forbidden):
                raise error
            return function(*arguments, **options)

        return call

    source = tmp_path / "plugin" / "loops.py"
    source.parent.mkdir()
    source.write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr(Path, "touch", guarded(Path.touch, PermissionError()))
    monkeypatch.setattr(tempfile, "TemporaryFile", guarded(tempfile.TemporaryFile, AssertionError("would hang")))
    monkeypatch.setattr(jit, "user_cache_dir", lambda *_, **__: str(tmp_path / "user"))
    monkeypatch.setattr(jit.numba.config, "CACHE_DIR", "")
    assert jit.kernel(runpy.run_path(str(source), run_name=jit.__name__)["double"])(21) == 42
    assert {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")} == cached_in
    assert jit.numba.config.CACHE_DIR == ""
