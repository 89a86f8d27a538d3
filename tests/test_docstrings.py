"""Every public function and class has a docstring whose example runs as it says."""

import doctest
import inspect

import pytest

import sliproad
from sliproad.study.declaration import catalogue

QUICK = {"examples", "new", "check", "convert", "run"}
WITH_EXAMPLES = [
    pytest.param(name, marks=[pytest.mark.slow] * (name in set(catalogue().values()) - QUICK))
    for name in sliproad.__all__
    if inspect.isfunction(thing := getattr(sliproad, name))
    or (inspect.isclass(thing) and not issubclass(thing, Exception))
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_of_a_public_name_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = getattr(sliproad, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, {"sliproad": sliproad}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed
