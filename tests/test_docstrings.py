import doctest
import importlib

import pytest

import snl

MODULES = sorted({getattr(snl, name).__module__ for name in snl.__all__})


@pytest.mark.parametrize("name", MODULES)
def test_examples_in_public_docstrings_run(name):
    assert doctest.testmod(importlib.import_module(name)).failed == 0
