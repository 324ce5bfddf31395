"""Which column holds what.

A caller wants some roles filled, such as an edge's source and target, and the user may have named a column for each.

1. A role whose column the user named, by heading or by position, gets that column.
2. Only ids may be left to find: an edge's two ends, or the one id of a list of nodes. Under a header, take the columns
   with familiar names, such as "from" and "to".
3. Failing that, if there are more columns than ids to find, rule out those whose names say that they hold something
   else. Exactly enough must remain: we ask rather than guess.
4. With no header, or no column to spare, take the free columns from the left.
5. A list of nodes also keeps its column "rank", which gives its order. Edges keep any such as Cc, to be checked.

What a name means is in `headings`. Positions count from 0 here, and from 1 for the user.
"""

from collections.abc import Sequence
from typing import NamedTuple

from spark_voterank._errors import InputError, counted, first_few
from spark_voterank._input.schema import headings
from spark_voterank._input.schema.time_spellings import is_time
from spark_voterank._options.groups import Reading

# For each role, the column that the user named, or None to have it found.
# The roles of edges are "src", "dst", "weight", "probability", "time", "market" and "type". A list of nodes has
# "src" for its ids, any "attribute:COLUMN", and "rank" where it has such a column.
Wanted = dict[str, str | None]
VALUE_ROLES = ("weight", "probability", "time")

EVERY_COLUMN = "attribute:*"  # asks a table of nodes for all its columns, and for no ids
UNUSED = "unused:"

_MOST_NAMES_SHOWN = 12


class NoSuchColumnError(InputError):
    pass


def choose(source: str, names: Sequence[str] | None, width: int, wanted: Wanted) -> dict[str, int]:
    """Find each wanted role's position in the input called `source`. `names` is None where there is no header."""
    if EVERY_COLUMN in wanted:
        return {column_role(at): at for at in range(width)}
    table = _Table(source, names or (), width)
    chosen = {role: table.find_named(role, name) for role, name in wanted.items() if name is not None}
    missing: list[str] = [role for role in ("src", "dst") if role in wanted and role not in chosen]
    if missing:
        chosen |= table.find_ids(missing, chosen, of_edges="dst" in wanted)

    if "dst" not in wanted:
        ranks = [at for at, name in enumerate(table.header) if _in_any_case(name) == "rank" and at != chosen["src"]]
        return chosen | {"rank": ranks[0]} if ranks else chosen
    if chosen["src"] == chosen["dst"]:
        raise InputError("--source-column and --target-column are the same column. Name two different ones.")
    copies = [at for at, name in enumerate(table.header) if missing and headings.names_copies(name)]
    return chosen | {unused_role(at): at for at in copies if at not in chosen.values()}


def _in_any_case(name: str) -> str:
    return name.strip().lower()


class _Table(NamedTuple):
    name: str  # for messages
    header: Sequence[str]  # empty if it has none
    width: int

    @property
    def shown(self) -> str:
        return first_few(self.header, _MOST_NAMES_SHOWN)

    def find_named(self, role: str, name: str) -> int:
        """Step 1: find the column that the user named. A heading comes before a position, as one may be "2"."""
        headed = self._find_heading(name)
        if headed is not None:
            return headed
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        meaning = "attributes" if is_attribute(role) else {"src": "ids", "dst": "targets"}.get(role, f"{role} values")
        remedy = f"Its columns are {self.shown}."
        if not self.header:
            remedy = f"No row at its top has that name. Check it, or pass a position from 1 to {self.width}."
        raise NoSuchColumnError(f"{self.name} has no column {name!r} for the {meaning}. {remedy}")

    def _find_heading(self, name: str) -> int | None:
        """Find the one column with this heading, as it is written or else in any case. Refuse two."""
        for spell in (str.strip, _in_any_case):
            matches = [at for at, heading in enumerate(self.header) if spell(heading) == spell(name)]
            if len(matches) > 1:
                raise InputError(
                    f"{self.name} has two columns named {name!r}. Rename one, or choose it by its position."
                )
            if matches:
                return matches[0]
        return None

    def find_ids(self, missing: list[str], chosen: dict[str, int], *, of_edges: bool) -> dict[str, int]:
        # An attribute leaves its column free, as the ids themselves may serve as one.
        taken = [at for role, at in chosen.items() if not is_attribute(role)]
        free = [at for at in range(self.width) if at not in taken]
        found = self._familiar(missing, free, of_edges=of_edges)
        if found is None and self.header and len(free) > len(missing):
            found = self._not_ruled_out(len(missing), free, list(chosen.values()), of_edges=of_edges)
        lacks_an_end = of_edges and self.width == 2 and any(headings.plain(name) in VALUE_ROLES for name in self.header)
        if found is None and (len(free) < len(missing) or lacks_an_end):  # as "user,weight" does
            has = f"the columns {self.shown}" if self.header else counted(self.width, "column")
            raise InputError(
                f"{self.name} has {has}, but an edge needs a source and a target. "
                "Check the file, or pass --delimiter, --source-column and --target-column."
            )
        return dict(zip(missing, found or free, strict=False))

    def _familiar(self, missing: list[str], free: list[int], *, of_edges: bool) -> list[int] | None:
        """Step 2: find the missing ids by familiar headings, if all have one."""
        ends = headings.familiar_ends(self.header, loosely=True) if of_edges else (headings.familiar_id(self.header),)
        if ends is None and len(missing) == 2 and headings.describe_nodes(self.header):
            raise InputError(
                f"{self.name} has the columns {self.shown}, and so seems to list nodes. Pass the file of edges, "
                "and this one as --vertices. If it does list edges, name their ends with --source-column and "
                "--target-column."
            )
        column_of = dict(zip(("src", "dst"), ends or (), strict=False))
        found = [at for role in missing if (at := column_of.get(role)) is not None and at in free]
        if len(found) < len(missing):
            return None
        for at in found:
            self._find_heading(self.header[at])
        return found

    def _not_ruled_out(self, count: int, free: list[int], in_use: list[int], *, of_edges: bool) -> list[int]:
        """Step 3: rule out columns by their headings, until `count` remain."""
        possible = [at for at in free if not headings.is_never_an_end(self.header[at])]
        if count == 2:  # a leading pair may be like "protein1" and "protein2", after details such as "created_date"
            likely = [at for at in possible if not headings.is_detail(self.header[at])]
            twins = headings.first_twins([self.header[at] for at in likely])
            possible = [likely[twin] for twin in twins] if twins else possible
        if not of_edges and len(possible) > 1:
            possible = [at for at in possible if at not in in_use]  # rather not an attribute's column
        if not of_edges and len(possible) > 1:
            possible = [at for at in possible if headings.is_headed_like_ids(self.header[at])]
        if len(possible) != count:
            flags = "--source-column and --target-column" if of_edges else "--id-column"
            raise InputError(f"{self.name} has the columns {self.shown}. Name the ids with {flags}.")
        return possible


def wanted_for_edges(settings: Reading) -> Wanted:
    values = zip(VALUE_ROLES, (settings.weight_column, settings.probability_column, settings.time_column), strict=True)
    ends = {"src": settings.source_column, "dst": settings.target_column}
    return ends | {role: name for role, name in values if name is not None}


def unused_role(position: int) -> str:
    """Name a column that no role has, which is read only to check the outcome."""
    return f"{UNUSED}{position}"


def column_role(position: int) -> str:
    return f"attribute:{position}"


def is_amount(role: str) -> bool:
    return role in ("weight", "probability", "attribute:value", "attribute:cost")


def is_attribute(role: str) -> bool:
    return role.startswith("attribute:")


def names_columns(cells: Sequence[str], wanted: Wanted) -> bool:
    """Whether this row is surely a header: it has every heading that the user named, or familiar ones."""
    given = {_in_any_case(name) for name in wanted.values() if name and not name.isdecimal()}
    if given and given <= {cell.lower() for cell in cells}:
        return True
    if "dst" in wanted:
        return headings.familiar_ends(cells) is not None and not any(map(is_time, cells))  # unlike "From,1 May,To,..."
    return headings.familiar_id(cells) is not None or any(map(headings.is_headed_like_ids, cells))
