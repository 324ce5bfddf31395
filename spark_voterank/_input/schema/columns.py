"""Which column holds what."""

import re
from collections.abc import Sequence

from spark_voterank._errors import InputError, first_few
from spark_voterank._options.groups import Reading

# The roles of columns are "src", "dst", "weight", "probability", "time" and "type". A list of nodes has "src",
# any "attribute:COLUMN", and "rank" where it has such a column.
Wanted = dict[str, str | None]
VALUE_ROLES = ("weight", "probability", "time")

_ENDS = [
    tuple(pair.split("/"))
    for pair in re.findall(
        r"\S+",
        "src/dst source/target from/to source/destination src/dest source/dest src/tgt src/trg src/target "
        "origin/destination origin/dest sender/receiver sender/recipient start/end head/tail parent/child "
        "follower/followee caller/callee subject/object",
    )
]
_NOUN = r"(?:node|vertex|user|person|account|id|name|numericid|nodeid|userid)"
_NODE_NAMES = re.findall(r"\w+", "id nodeid node vertex vertexid seed seeds ids nodes vertices userid user name label")
_NEO4J = r"(?i).*:{}(?:\((.*)\))?(?:\{{.*\}})?"
_DETAILS = r"((date)?time(stamp)?|date|score|weight|count|type|label|port|year|lat|lon|lng|t)s?"
# Columns whose first listens to the second.
_LISTENERS = r"(follower|fan|subscriber|retweeter|citing|citer|reader|viewer|listener|truste?[eo]r)s?(paper)?"
_SPEAKERS = r"follow(s|ed|ee|ees|ing)|(retweeted|cited|subscribed)(to|paper)?|cites"
_NOT_ENDS = re.compile(
    r"|unnamed\d*|c0|index|indexlevel0|idx|row|no|id|edgeid|key|weights?|w|value|count|rating|score|amount|sign|p"
    r"|prob|probability|time|timestamp|ts|date|datetime|day|year|type|label|kind|relation|notes?|comments?"
)


def wanted_for_edges(settings: Reading) -> Wanted:
    values = zip(VALUE_ROLES, (settings.weight_column, settings.probability_column, settings.time_column), strict=True)
    return {"src": settings.source_column, "dst": settings.target_column} | {
        role: name for role, name in values if name is not None
    }


def is_attribute(role: str) -> bool:
    return role.startswith("attribute:")


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def familiar_ends(names: Sequence[str], *, loosely: bool = False) -> tuple[int, int] | None:
    """The columns that are named like an edge's ends. `loosely` adds names that could as well be ids."""
    if neo4j := _neo4j_ends(names):
        return neo4j
    plains = [plain(name) for name in names]
    stems = list(map(_stem, names))
    pairs = [*_ENDS, ("u", "v"), ("1", "2"), ("a", "b")] if loosely else _ENDS
    for spellings in (plains, stems):
        for source, target in pairs:
            if source in spellings and target in spellings:
                return spellings.index(source), spellings.index(target)
    return _qualified_ends(names)


def _stem(name: str) -> str:
    return re.sub(rf"^{_NOUN}(?=.)|(?<=.){_NOUN}$", "", plain(name))


def _neo4j_ends(names: Sequence[str]) -> tuple[int, int] | None:
    start, end = (
        [at for at, name in enumerate(names) if re.fullmatch(_NEO4J.format(kind), name)]
        for kind in ("START_ID", "END_ID")
    )
    return (start[0], end[0]) if start and end else None


def id_spaces(source: str, target: str) -> tuple[str, str] | None:
    """Neo4j's names for the kinds of node at the two ends, if they differ."""
    start, end = (re.fullmatch(_NEO4J.format("(?:START|END)_ID"), name) for name in (source, target))
    return (start[1] or "", end[1] or "") if start and end and start[1] != end[1] else None


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) or [name]


def _qualified_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Such as source_subreddit and target_subreddit, or airportFrom and airportTo."""
    words = list(map(_words, names[:100]))
    for at, own in enumerate(words):
        for source, target in _ENDS[:12] if len(own) > 1 else ():
            for rest, other in ((own[1:], [target, *own[1:]]), (own[:-1], [*own[:-1], target])):
                fits = own in ([source, *rest], [*rest, source]) and other in words
                if fits and not re.fullmatch(rf"{_DETAILS}|\d+", rest[-1]):
                    return at, words.index(other)
    return None


def twin_headings(first: str, second: str) -> bool:
    """Such as protein1 and protein2, or Person.id twice."""
    pair = f"{plain(first)} {plain(second)}"
    return (
        re.fullmatch(r"([a-z]{2,})(?:[1a] \1[2b]|0 \1[1]| \1[12]?)|(\w*[a-z])[1a](id|name) \2[2b]\3", pair) is not None
    )


def first_twins(names: Sequence[str]) -> tuple[int, int] | None:
    """Twin headings in the first two places, or after the id of the edge itself."""
    start = int(len(names) > 2 and re.fullmatch(r".*(interaction|edge|link)id", plain(names[0])) is not None)
    return (start, start + 1) if len(names) > 1 and twin_headings(*names[start : start + 2]) else None


def surely_headings(first: str, second: str) -> bool:
    """Whether two words that never come again as ids are headings, such as user_id and follower_id."""
    role = rf"{_NOUN}|{_LISTENERS}|{_SPEAKERS}|friend|author|referrer|customer"
    return all(
        re.search(r"[a-z][ _.](id|ID)$|[a-z]Id$", one) or re.fullmatch(role, plain(one)) for one in (first, second)
    )


def points_at_speaker(source: str, target: str) -> bool:
    """Whether edges run from those who listen to those whom they listen to."""
    return bool(re.fullmatch(_LISTENERS, _stem(source)) or re.fullmatch(_SPEAKERS, _stem(target)))


def familiar_id(names: Sequence[str]) -> int | None:
    plains = [plain(name) for name in names]
    neo4j = (at for at, name in enumerate(names) if re.fullmatch(_NEO4J.format("ID"), name))
    return next((plains.index(name) for name in _NODE_NAMES if name in plains), next(neo4j, None))


def names_columns(cells: Sequence[str], wanted: Wanted) -> bool:
    """Whether this row is surely a header."""
    given = {name.strip().lower() for name in wanted.values() if name and not name.isdecimal()}
    if given and given <= {cell.lower() for cell in cells}:
        return True
    return familiar_ends(cells) is not None if "dst" in wanted else familiar_id(cells) is not None


def choose(source: str, names: Sequence[str] | None, width: int, wanted: Wanted) -> dict[str, int]:
    """The position of each wanted role. `names` is None where there is no header."""
    chosen = {role: _position(source, names, width, role, name) for role, name in wanted.items() if name is not None}
    ends = [role for role in ("src", "dst") if role in wanted]
    missing = [role for role in ends if role not in chosen]
    taken = [at for role, at in chosen.items() if not is_attribute(role)]
    free = [index for index in range(width) if index not in taken]
    if missing and names is not None:
        familiar = familiar_ends(names, loosely=True) if len(ends) == 2 else (familiar_id(names),)
        usual = [index for role, index in zip(ends, familiar or (), strict=False) if role in missing]
        if len(missing) == 2 and not usual:
            _refuse_table_of_nodes(source, names)
        if usual and all(index in free for index in usual):
            free = [index for index in usual if index is not None]
            for index in free:
                _position(source, names, width, "src", names[index])  # refuses a name that stands twice
        elif len(free) > len(missing):
            free = [index for index in free if not _NOT_ENDS.fullmatch(plain(names[index]))]
            likely = [index for index in free if not re.fullmatch(_DETAILS, _words(names[index])[-1])]
            if len(missing) == 2 and (twins := first_twins([names[index] for index in likely])):
                free = [likely[at] for at in twins]
            elif len(ends) == 1 and len(free) > 1:
                free = [index for index in free if index not in chosen.values()]
            if len(free) != len(missing):
                flags = "--source-column and --target-column" if len(ends) == 2 else "--id-column"
                raise InputError(f"{source} has the columns {first_few(names, 12)}. Name the ids with {flags}.")
        elif len(ends) == 2 and width == 2 and any(plain(name) in VALUE_ROLES for name in names):
            free = []
    if len(free) < len(missing):
        found = f"the columns {first_few(names, 12)}" if names else f"{width} column{'s' * (width != 1)}"
        raise InputError(
            f"{source} has {found}, but an edge needs a source and a target. "
            "Check the file, or pass --delimiter, --source-column and --target-column."
        )
    chosen |= dict(zip(missing, free, strict=False))
    if len({chosen[role] for role in ends}) < len(ends):
        raise InputError("--source-column and --target-column are the same column. Name two different ones.")
    ranks = [at for at, name in enumerate(names or ()) if name.strip().lower() == "rank" and at != chosen["src"]]
    if ranks and len(ends) == 1:
        chosen["rank"] = ranks[0]
    return chosen


def _refuse_table_of_nodes(source: str, names: Sequence[str]) -> None:
    neo4j = any(re.fullmatch(_NEO4J.format("ID"), name) for name in names)
    if neo4j or list(map(plain, names)) in (["id", "label"], ["id", "name"]):
        raise InputError(
            f"{source} has the columns {first_few(names, 12)}, and so seems to list nodes. Pass the file of edges, "
            "and this one as --vertices. If it does list edges, name their ends with --source-column and "
            "--target-column."
        )


def _position(source: str, names: Sequence[str] | None, width: int, role: str, name: str) -> int:
    for same in (str.strip, lambda text: text.strip().lower()):
        matches = [index for index, other in enumerate(names or ()) if same(other) == same(name)]
        if len(matches) > 1:
            raise InputError(f"{source} has two columns named {name!r}. Rename one, or choose it by its position.")
        if matches:
            return matches[0]
    if name.isdecimal() and 1 <= int(name) <= width:
        return int(name) - 1
    meaning = {"src": "ids", "dst": "targets"}.get(role, "attributes" if is_attribute(role) else f"{role} values")
    remedy = (
        f"Its columns are {first_few(names, 12)}." if names else f"It has no header: pass a position, 1 to {width}."
    )
    raise InputError(f"{source} has no column {name!r} for the {meaning}. {remedy}")
