import ast
import inspect
import re
import subprocess
import sys
import tomllib

import pytest
import yaml

import qpmlib as qpm
from qpmlib.base.resources import DATA, NOTEBOOKS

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


def public_functions_and_classes():
    modules = [qpm, *(thing for name in qpm.__all__ if inspect.ismodule(thing := getattr(qpm, name)))]
    return [
        thing
        for module in modules
        for name in getattr(module, "__all__", ())
        if callable(thing := getattr(module, name))
    ]


def missing_from_docstring(thing):
    """An argument counts as described if it heads a line, alone or among others, as in "tol, progress: ..."."""
    text = thing.__doc__ or ""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return [] if text else ["a docstring"]
    described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^ +([\w*, ]+):", text)))
    missing = [name for name in inspect.signature(thing).parameters if name not in described and name[0] != "_"]
    return missing + ["an example"] * (">>> " not in text)


@pytest.mark.slow
def test_every_public_docstring_describes_each_argument_and_has_an_example():
    def careless(energy, tol):
        """Find the energy to within tol.

        Args:
            energy: in eV.
        """

    assert missing_from_docstring(careless) == ["tol", "an example"]
    faults = {thing.__name__: missing_from_docstring(thing) for thing in public_functions_and_classes()}
    assert {name: missing for name, missing in faults.items() if missing} == {}


def is_public(path):
    """Whether a dotted name, such as "qpmlib.plots.BLUE", passes from module to module by public names alone."""
    thing = qpm
    for name in path.split(".")[1:]:
        if not inspect.ismodule(thing) or name == "__version__":
            break
        if name not in getattr(thing, "__all__", filter(str.isupper, vars(thing))):
            return False
        thing = getattr(thing, name)
    return True


def inner_names(script):
    """What a script takes from inside qpmlib, and the private members that it reads from any object."""
    nodes = list(ast.walk(ast.parse(script)))
    paths, meanings = set(), {"qpmlib": "qpmlib"}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                path = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                meanings[alias.asname or alias.name] = path
                paths.add(path)
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    for node in attributes:
        if dotted := re.fullmatch(r"(\w+)\.([\w.]+)", ast.unparse(node)):
            paths.add(f"{meanings.get(dotted[1])}.{dotted[2]}")
    private = {ast.unparse(node) for node in attributes if re.match(r"_[^_]", node.attr)}
    private -= {"peer._intermediates"}  # PySCF offers its solvent's matrices in no other way
    return private | {path for path in paths if path.startswith("qpmlib.") and not is_public(path)}


def test_an_inner_name_would_be_seen():
    allowed = "import qpmlib as q\nfrom qpmlib import plots\nq.modes(0).angles, q.units.EV, q.DATA.parent, plots.RED\n"
    assert inner_names(allowed) == set()
    assert inner_names(allowed + "from qpmlib.tables import Table\nq.solvers, plots.np, medium._cache") == {
        "qpmlib.tables.Table",
        "qpmlib.solvers",
        "qpmlib.plots.np",
        "medium._cache",
    }


@pytest.mark.parametrize("script", sorted(NOTEBOOKS.glob("*.py")), ids=lambda path: path.stem)
def test_a_notebook_uses_public_names_alone(script):
    assert inner_names(script.read_text(encoding="utf-8")) == set()
