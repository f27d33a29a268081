import re

import numpy as np
import pytest

import qpmlib as qpm
from qpmlib.base.resources import DATA

ROOT = DATA.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_its_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", README, re.DOTALL):
        exec(block, names)
    assert names["alpha"].shape == (501, 3, 3) and names["rates"].decay[0] > 0
    lines, energies = names["lines"], np.linspace(0, 6, 7)
    direct = qpm.polarizability(lines.medium, energies, method="direct")[:, 2, 2]
    assert lines.polarizability(energies) == pytest.approx(direct, rel=1e-9)  # two dense routes
    by_lu = qpm.solve(names["own"], names["Charge"](), np.linspace(3, 6, 4), method="direct").response
    assert names["solution"].response[::100] == pytest.approx(by_lu, rel=1e-6)  # the default tol


def test_its_links_lead_to_files():
    assert [link for link in re.findall(r"\]\((?!http)(.*?)\)", README) if not (ROOT / link).exists()] == []
