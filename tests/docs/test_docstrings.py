"""Every public name says what it takes and gives, and has an example that runs."""

import doctest
import inspect
import re
from functools import cached_property

import pytest
from matplotlib import pyplot

import tcpmodel as tm

RETURNED = ("Classification", "Comparison", "Formulation", "Problem", "Result", "Solutions")
RETURNED += ("Spectrum", "Study", "Sweep", "Verdict", "Check", "InputError")  # not made by users


def public():
    for module in (tm, tm.plots, tm.testing):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield f"{module.__name__}.{name}", thing
            for owner in thing.__mro__ if inspect.isclass(thing) else ():
                for key in vars(owner) if owner.__module__.startswith("tcpmodel") else ():
                    member = getattr(owner, key, None)
                    is_code = inspect.isroutine(member) or isinstance(member, property)
                    if key[0] != "_" and is_code:
                        yield f"{owner.__name__}.{key}", member


@pytest.mark.parametrize(("name", "thing"), dict(public()).items(), ids=dict(public()))
def test_docstring(name, thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    assert text
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
    pyplot.close("all")
    if isinstance(thing, property | cached_property):
        return
    assert example.examples
    if name.split(".")[-1] not in RETURNED:
        signature = inspect.signature(thing)
        heads = " ".join(re.findall(r"^\S[^:\n]*", text.partition("Parameters\n")[2], re.M))
        assert set(signature.parameters) - {"self"} <= set(re.findall(r"\w+", heads))
        assert signature.return_annotation in (None, "None") or "Returns\n" in text
