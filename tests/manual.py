"""Reading the examples out of a page of the manual."""

import doctest
import re
import shlex

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return "\n".join(
        re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)
    )


def commands_in(page):
    """The words after `optball` in each, and what it is said to print."""
    for example in re.split(r"^\$ optball ", blocks(page, "console"), flags=re.MULTILINE)[1:]:
        command, _, expected = example.partition("\n")
        yield shlex.split(command), expected


def prints(expected, output):
    return doctest.OutputChecker().check_output(expected, output, FLAGS)
