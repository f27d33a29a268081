import re
import subprocess
import sys
import tomllib

import yaml

import qpmlib as qpm
from qpmlib.base.resources import DATA

ROOT = DATA.parent


def test_conda_and_pip_get_the_same_environment():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    expected = {"python" + project["requires-python"], "make", "pip", "-e .", *project["dependencies"]}
    assert set(conda + from_pip["pip"]) == expected.union(*project["optional-dependencies"].values())


def test_importing_is_light():
    heavy = {"matplotlib", "xarray", "papermill", "qutip", "dask", "meshio", "sympy", "openmm"}
    code = f"import sys, qpmlib; print(*{heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


def test_every_public_name_is_documented():
    assert [name for name in qpm.__all__ if not getattr(qpm, name).__doc__] == []


def test_the_reference_chapter_names_the_whole_interface():
    page = (ROOT / "notebooks" / "D_reference.py").read_text(encoding="utf-8")
    assert [name for name in [*qpm.__all__, *qpm.builders.__all__] if not re.search(rf"[`.]{name}\b", page)] == []
