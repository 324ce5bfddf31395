"""The description of a text file, from which both engines read it."""

from dataclasses import dataclass

WHITESPACE = " "
WHOLE_LINE = ""
JSON_LINES = "json"
COMMENT_MARKS = "#%"
# A mark with a space or another mark after it. Anything else, such as #python, may be an id.
PLAIN_COMMENT = r"^[#%](\s|[#%]|$|MatrixMarket)"
SOME_WEIGHTS = "Give every row a weight, such as 1, or none"


@dataclass(frozen=True)
class Direction:
    """Whether a file declares its edges directed, and where it says so."""

    directed: bool
    reason: str
    unless_symmetric: bool = False


@dataclass(frozen=True)
class Declared:
    """Counts that stand above the edges."""

    nodes: int
    rows: int
    line: int
    format: str = ""  # empty for a bare line of numbers, which proves itself by being right

    @property
    def numbers(self) -> set[int]:
        return {self.nodes, self.rows}


@dataclass(frozen=True)
class Layout:
    delimiter: str
    columns: dict[str, int]
    width: int
    required: int  # fields that a row must have; the rest are unnamed and may be left off
    skip: int = 0  # lines above the first edge
    names: tuple[str, ...] | None = None
    encoding: str | None = None
    comment: str | None = None  # None: tell comments from ids by their shape
    marks_above: str = ""  # the comment marks that the top of the file uses
    numeric: bool = False
    direction: Direction | None = None
    declared: Declared | None = None
    perhaps_declared: Declared | None = None  # a first row that is an edge unless it counts the others
    plain_spaces: bool = False  # a no-break space is a space
    notices: tuple[str, ...] = ()
