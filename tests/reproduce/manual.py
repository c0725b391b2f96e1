"""The passages of the manual that are written from results, between pairs of comments."""

import re

from support.processes import REPOSITORY

RESULTS, README = REPOSITORY / "docs/results.md", REPOSITORY / "README.md"


def passage(page, name):
    return _pattern(name).search(page.read_text(encoding="utf-8"))[2]


def rewrite(page, name, text):
    before = page.read_text(encoding="utf-8")
    after, count = _pattern(name).subn(lambda found: found[1] + text + found[3], before)
    if count != 1:
        raise LookupError(f"{page} needs one passage <!-- {name} --> ... <!-- end -->")
    page.write_text(after, encoding="utf-8")


def rewrite_section(page, name, text, stamp):
    rewrite(page, name, f"\n{text}\n\n*{stamp}*\n")


def last_stamp(page, name):
    """The last line of a section, which says what the sweep took, on which processor and when."""
    return passage(page, name).strip().rpartition("\n")[2].strip("*") or "It has not been run."


def _pattern(name):
    return re.compile(rf"(<!-- {re.escape(name)} -->)(.*?)(<!-- end -->)", re.DOTALL)
