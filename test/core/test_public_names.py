import re

import rooftrace.core
from rooftrace.core.cli.commands import find_commands
from rooftrace.tools.manual import CHECKOUT


def test_the_manual_lists_what_is_public():
    page = (CHECKOUT / "help/reference/public.md").read_text("utf-8")
    assert set(rooftrace.core.__all__) <= set(re.findall(r"`(\w+)`", page))
    assert set(re.findall(r"^\| `\w+` \| `([\w-]+)` \|", page, re.MULTILINE)) == set(find_commands())
