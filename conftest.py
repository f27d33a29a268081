import numpy as np
import pytest

import qpmlib as qpm


@pytest.fixture(autouse=True)
def names_in_examples(doctest_namespace: dict) -> None:
    """The examples in docstrings take these two imports for granted."""
    doctest_namespace.update(np=np, qpm=qpm)
