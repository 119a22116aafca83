"""The manual's script and command for MPI."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from skglobal import minimize
from tests.helpers import ripples

PAGE = Path(__file__).parents[2] / "docs" / "parallel.md"
PATH = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])


@pytest.mark.skipif(
    not (find_spec("mpi4py") and shutil.which("mpiexec", path=PATH)), reason="needs MPI"
)
def test_two_ranks_give_the_result_of_batches_of_two(tmp_path):
    section = PAGE.read_text("utf-8").partition("## MPI")[2]
    script, command = re.findall(r"```\w+\n(.*?)```", section, re.S)
    signs = "    open(f'worker-{__import__(\"os\").getpid()}', 'w').close()\n    return"
    (tmp_path / "search.py").write_text(script.replace("    return", signs))
    done = subprocess.run(
        command.split(),
        cwd=tmp_path,
        env=os.environ | {"PATH": PATH},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    serial = minimize(
        ripples, [(-3, 2)], max_evals=300, rng=0, options={"batch_size": 2}
    )
    assert float(done.stdout) == serial.fun
    assert len(list(tmp_path.glob("worker-*"))) == 2
