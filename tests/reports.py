"""A report, read back from its HTML."""

import html
import re


def _plain(markup):
    return re.sub("[\u2068\u2069]", "", html.unescape(re.sub("<[^>]*>", "", markup))).strip()


def _all(tag, markup):
    return re.findall(rf"<{tag}\b[^>]*>(.*?)</{tag}>", markup, re.DOTALL)


class Report:
    def __init__(self, markup):
        self.markup = markup.partition("</style>")[2]
        self.text = _plain(self.markup)
        self.headline = _plain(_all("h1", self.markup)[0])
        self.points = dict(zip(map(_plain, _all("dt", self.markup)), map(_plain, _all("dd", self.markup)), strict=True))
        self.opening = " ".join(self.points.values())
        parts = [part.split("</h2>") for part in self.markup.split("<h2>")[1:]]
        self.sections = {_plain(title): body for title, body in parts}

    def rows(self, title):
        """Of a section's table, each by its headings."""
        headings, *rows = ([*map(_plain, _all("t[hd]", row))] for row in _all("tr", self.sections[title]))
        return [dict(zip(headings, row, strict=True)) for row in rows]


def numbers(text, pattern):
    """Those that stand for each # in the pattern, which the whole text must match."""
    found = re.fullmatch(re.escape(pattern).replace(r"\#", r"([-+]?[\d,]*\d(?:\.\d+)?)"), text)
    assert found, text
    return [float(number.replace(",", "")) for number in found.groups()]
