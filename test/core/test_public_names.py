import inspect
import re

import pytest

import rooftrace.core
from rooftrace.core.cli.arguments import find_commands
from rooftrace.tools.manual import CHECKOUT


def test_the_manual_lists_what_is_public():
    page = (CHECKOUT / "help/reference/public.md").read_text("utf-8")
    assert set(rooftrace.core.__all__) <= set(re.findall(r"`(\w+)`", page))
    assert set(re.findall(r"^\| `\w+` \| `([\w-]+)` \|", page, re.MULTILINE)) == set(find_commands())


@pytest.mark.parametrize("name", [name for name in rooftrace.core.__all__ if name.islower()])
def test_a_public_function_describes_every_parameter_and_setting(name):
    function = getattr(rooftrace.core, name)
    parameters = inspect.signature(function).parameters
    with pytest.raises(rooftrace.core.InputError, match="Choose from") as refusal:
        function(*(None for each in parameters.values() if each.kind is each.POSITIONAL_OR_KEYWORD), unknown=1)
    settings = set(re.findall(r"\w+", str(refusal.value).partition("Choose from")[2]))
    unused = {each.lower() for each in function.declaration.hidden} if hasattr(function, "declaration") else set()
    described = re.findall(r"^\**(\w+)(?: : .*)?\n    \S", function.__doc__.partition("Parameters")[2], re.MULTILINE)
    assert set(described) >= {*parameters, *settings} - unused
