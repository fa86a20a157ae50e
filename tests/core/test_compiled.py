import os
import shutil
import subprocess
import sys

import arterial.core.compiled

KERNEL = "from arterial.core.compiled import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"


def test_a_cached_kernel_follows_a_change_in_one_that_it_calls(tmp_path):
    core = tmp_path / "arterial" / "core"
    core.mkdir(parents=True)
    for package in core, core.parent:
        (package / "__init__.py").touch()
    shutil.copy(arterial.core.compiled.__file__, core)
    (core / "outer.py").write_text(KERNEL.format("from arterial.core.inner import inner", "outer", "inner()"))
    for value in "1", "22":
        (core / "inner.py").write_text(KERNEL.format("", "inner", value))
        command = [sys.executable, "-c", "from arterial.core.outer import outer; print(outer())"]
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        assert subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip() == value
