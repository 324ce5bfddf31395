"""What a column's name says about what it holds. Case, spaces and punctuation mostly do not count (see `plain`)."""

import re
from collections.abc import Callable, Sequence

# Names of an edge's two ends, in order of preference. These may also be one word of a longer name.
_END_WORDS = [
    ("src", "dst"),
    ("source", "target"),
    ("from", "to"),
    ("source", "destination"),
    ("src", "dest"),
    ("source", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("src", "target"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("sender", "receiver"),
    ("sender", "recipient"),
]
END_NAMES = {name for pair in _END_WORDS for name in pair}
_OTHER_ENDS = [("start", "end"), ("head", "tail"), ("parent", "child"), ("subject", "object")]
_ENDS_OF_MESSAGES = [*_END_WORDS, ("from", "recipient"), ("sender", "to"), ("author", "mention")]
_ENDS_OR_IDS = [("u", "v"), ("1", "2"), ("a", "b")]
_MOST_NAMES_PAIRED = 100  # each is looked for among all the others, and a matrix has thousands

_NOUN = r"(?:node|vertex|user|person|account|id|name|numericid|nodeid|userid)"
_ID_NAMES = ("id", "nodeid", "node", "vertex", "vertexid", "seed", "seeds", "ids", "nodes", "vertices", "userid")
_NODE_NAMES = (*_ID_NAMES, "user", "name", "label")
# Neo4j's name:KIND(id space){options}, with the kind left to fill in.
_NEO4J = r"(?i).*:{}(?:\((.*)\))?(?:\{{.*\}})?"
# Last words of columns that describe an edge or one of its ends, as in source_port.
_DETAILS = r"((date)?time(stamp)?|date|score|weight|count|type|label|port|year|lat|lon|lng|t)s?"
# The roles of those from whom a message runs, and of those to whom it runs.
_SPEAKERS = (
    r"sender|caller|inviter|referrer|(sent|referred|invited)by"
    r"|follow(s|ed|ee|ees|ing)|(retweeted|cited|subscribed)(to|paper)?|cites"
)
_LISTENERS = (
    r"recipient|receiver|addressee|callee|called|invitee|invited|referred|followedby|follower|fan|subscriber"
    r"|retweeter|citing(paper)?|citer|reader|viewer|listener|truste?[eo]r"
)
_CONTACT_DETAIL = r"e?mail(address)?|address|addr|phone(number)?|number|no|msisdn|handle|username|screenname|login|uid"
_PERSONS = (
    r"(user|person|customer|client|member|account|contact|friend|author|actor|student|patient|employee|manager|visitor"
    r"|buyer|seller|player|director|investor|reviewer|referrer|inviter|sender|recipient|follower|viewer|listener"
    r"|staff|worker|attendee|participant|teacher|doctor|developer|agent|driver|guest|people|emp|cust)s?"
)
_THINGS = (
    r"(item|product|sku|movie|film|book|song|track|artist|album|video|game|app|ad|page|post|article|paper|thread|topic"
    r"|tag|category|course|class|group|team|club|event|project|repo|channel|community|business|company|venue|place"
    r"|location|shop|store|merchant|hotel|restaurant|order|basket|recipe|anime|drug|disease|gene"
    r"|meeting|session|conversation|chat|room|ticket|task|issue|case|document|doc|file|campaign|job|skill|role|device"
    r"|invoice|transaction|visit|trip|flight|route|board|committee|department|office|school|org|organi[sz]ation|firm"
    r"|message|comment|question|photo|image|story|show|episode|playlist|match|site|domain|forum|list|card"
    r"|repository|commit|patent|contract|policy|claim|household|address|city|country|brand|service|activity)s?"
)
_AFTER_COPIES = r"(?i)[\W_]+(addr|recip|e?mail|list|id).*"
_WORDS_FOR_TOTAL = "total[es]?|totaal|sum|summe|somme|suma|gesamt(summe|ergebnis)?|average|итого|合计|合計"
TOTAL = rf"((grand|sub|overall)[ _-]?)?({_WORDS_FOR_TOTAL})"
# Row numbers, the edge's own id, and its values.
_NOT_ENDS = re.compile(
    r"|unnamed\d*|c0|index|indexlevel0|idx|row|no|id|edgeid|key|weights?|w|value|count|rating|score|amount|sign|p"
    r"|prob|probability|time|timestamp|ts|date|datetime|day|year|type|label|kind|relation|notes?|comments?"
)


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _stem(name: str) -> str:
    """Strip a word such as "node" or "id" from either end: FromNodeId becomes "from"."""
    return re.sub(rf"^{_NOUN}(?=.)|(?<=.){_NOUN}$", "", plain(name))


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[a-z]+|\d+", spaced.lower()) or [name]


def familiar_ends(names: Sequence[str], *, loosely: bool = False) -> tuple[int, int] | None:
    """Find the columns that are named like an edge's ends. `loosely` adds names that could as well be ids."""
    start = _neo4j_column(names, "START_ID")
    end = _neo4j_column(names, "END_ID")
    if start is not None and end is not None:
        return start, end
    others = _OTHER_ENDS + _ENDS_OR_IDS if loosely else _OTHER_ENDS
    return (
        _named_pair(names, _END_WORDS)
        or _ends_by_role(names)
        or _named_pair(names, others)
        or _qualified_ends(names)
        or _ends_of_messages(names)
    )


def _named_pair(
    names: Sequence[str], pairs: Sequence[tuple[str, str]], forms: Sequence[Callable[[str], str]] = (plain, _stem)
) -> tuple[int, int] | None:
    """Find the first of the pairs that the names hold, in the first of the forms that gives any."""
    for form in forms:
        spellings = list(map(form, names))
        for source, target in pairs:
            if source in spellings and target in spellings:
                return spellings.index(source), spellings.index(target)
    return None


def _ends_by_role(names: Sequence[str]) -> tuple[int, int] | None:
    """Find the one speaker and the one listener, such as followed and follower, in their own order."""
    roles = [_role_in(name) for name in names[:_MOST_NAMES_PAIRED]]
    speakers, listeners = (
        [at for at, role in enumerate(roles) if re.fullmatch(pattern, role)] for pattern in (_SPEAKERS, _LISTENERS)
    )
    if len(speakers) != 1 or len(listeners) != 1:
        return None
    return min(*speakers, *listeners), max(*speakers, *listeners)


def _role_in(name: str) -> str:
    """Strip what only says how a person is identified: Sender E-mail and caller_id become "sender" and "caller"."""
    return re.sub(rf"(?<=.)(?:{_NOUN}|{_CONTACT_DETAIL})+(?:e?s)?$", "", _stem(name))


def _ends_of_messages(names: Sequence[str]) -> tuple[int, int] | None:
    """Find ends whose target may be plural, such as sender and recipients, or from_id and to_ids."""
    singulars = [re.sub(r"(?i)(?<=ss)es$|(?<=[a-rt-z]{2})s$|\(s\)$", "", name) for name in names[:_MOST_NAMES_PAIRED]]
    return _named_pair(singulars, _ENDS_OF_MESSAGES, [_stem]) or _qualified_ends(singulars)


def _qualified_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Find ends such as source_subreddit and target_subreddit, or airportFrom and airportTo."""
    spelled_out = [words(name) for name in names[:_MOST_NAMES_PAIRED]]
    for at, own in enumerate(spelled_out):
        if len(own) < 2:
            continue
        for source, target in _END_WORDS:
            for qualifier, partner in ((own[1:], [target, *own[1:]]), (own[:-1], [*own[:-1], target])):
                paired = own in ([source, *qualifier], [*qualifier, source]) and partner in spelled_out
                if paired and not re.fullmatch(rf"{_DETAILS}|\d+", qualifier[-1]):
                    return at, spelled_out.index(partner)
    return None


def familiar_id(names: Sequence[str]) -> int | None:
    plains = [plain(name) for name in names]
    return next((plains.index(name) for name in _NODE_NAMES if name in plains), _neo4j_column(names, "ID"))


def is_headed_like_ids(name: str) -> bool:
    """Whether a heading is like "id", "node", "customer_id" or "CustomerID". "name" does not count."""
    return plain(name) in _ID_NAMES or re.search(r"[A-Za-z][ _.-](id|Id|ID)$|[a-z]I[dD]$|:ID\b", name) is not None


def may_head_a_list(line: str) -> bool:
    """Whether the only line of a list is its header, such as "email" or "customer,opted_out_at"."""
    has_a_noun = any(re.fullmatch(rf"{_PERSONS}|{_NOUN}|e?mail|address|phone|handle", word) for word in words(line))
    return has_a_noun and not re.search(r"[\d@]", line)


def names_persons(name: str) -> bool:
    """Whether a heading is like "manager" or "referrer_id". One like "follower_count" or "friends" may count them."""
    return re.fullmatch(rf"(.* )?({_PERSONS}(?<!s)( ids?)?|by( id)?)", " ".join(words(name))) is not None


def name_two_kinds(source: str, target: str) -> bool:
    """Whether the ends are headed as two kinds of node, such as user_id and item_id."""
    nouns = [re.sub(r"(?<=..)(id|key|no|number|index|idx)$", "", plain(name)) for name in (source, target)]
    things = {noun.removesuffix("s") for noun in nouns if re.fullmatch(_THINGS, noun)}
    return len(things) == 2 or (len(things) == 1 and any(re.fullmatch(_PERSONS, noun) for noun in nouns))


def is_never_an_end(name: str) -> bool:
    return _NOT_ENDS.fullmatch(plain(name)) is not None


def is_detail(name: str) -> bool:
    return re.fullmatch(_DETAILS, words(name)[-1]) is not None


def describe_nodes(names: Sequence[str]) -> bool:
    """Whether these are the columns of a table of nodes, as Neo4j or Gephi exports it."""
    return _neo4j_column(names, "ID") is not None or list(map(plain, names)) in (["id", "label"], ["id", "name"])


def _neo4j_column(names: Sequence[str], kind: str) -> int | None:
    return next((at for at, name in enumerate(names) if re.fullmatch(_NEO4J.format(kind), name)), None)


def id_prefixes(source: str, target: str) -> dict[str, str]:
    """Return a prefix for each end, if Neo4j's headings name different id spaces for them."""
    start, end = (re.fullmatch(_NEO4J.format("(?:START|END)_ID"), name) for name in (source, target))
    return {"src": f"{start[1] or ''}:", "dst": f"{end[1] or ''}:"} if start and end and start[1] != end[1] else {}


def twin_headings(first: str, second: str) -> bool:
    """Whether two headings are a pair, such as protein1 and protein2, or Person.id twice."""
    marked_at_the_end = r"([a-z]{2,})(?:[1a] \1[2b]|0 \1[1]| \1[12]?)"
    marked_inside = r"(\w*[a-z])[1a](id|name) \2[2b]\3"  # user1_id and user2_id
    return re.fullmatch(f"{marked_at_the_end}|{marked_inside}", f"{plain(first)} {plain(second)}") is not None


def first_twins(names: Sequence[str]) -> tuple[int, int] | None:
    """Find twin headings in the first two columns, or just after the edge's own id."""
    start = 1 if len(names) > 2 and re.fullmatch(r".*(interaction|edge|link)id", plain(names[0])) else 0
    return (start, start + 1) if len(names) > 1 and twin_headings(names[start], names[start + 1]) else None


def surely_headings(first: str, second: str) -> bool:
    """Whether two words that never come again as ids are headings, such as user_id and follower_id."""
    role = rf"{_NOUN}|(?:{_LISTENERS})s?|{_SPEAKERS}|friend|author|customer"
    return all(
        re.search(r"[a-z][ _.](id|ID)$|[a-z]Id$", one) or re.fullmatch(role, plain(one)) for one in (first, second)
    )


def flow(source: str, target: str) -> int:
    """Return 1 if the headings' roles make a message run from source to target, -1 for the other way, or else 0."""

    def speaks(name: str) -> int:
        role = _role_in(name)
        return bool(re.fullmatch(_SPEAKERS, role)) - bool(re.fullmatch(f"(?:{_LISTENERS})s?", role))

    return max(min(speaks(source) - speaks(target), 1), -1)


def names_copies(name: str) -> bool:
    """Whether a heading is like Cc or bcc_addresses."""
    return re.fullmatch(r"b?cc|cop(y|ies|ied)(to)?", plain(re.sub(_AFTER_COPIES, "", name))) is not None


def names_a_total(name: str) -> bool:
    return re.fullmatch(rf"(?i)(row ?|col(umn)? ?)?{TOTAL}s?|all|margin", name.strip()) is not None
