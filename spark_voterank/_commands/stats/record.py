"""What stats finds, with the keys that --json prints."""

from spark_voterank._records import ResultRecord


class StatisticsRecord(ResultRecord):
    nodes: int
    """The number of distinct ids."""
    edges: int
    """The number of edges, without loops and repeats."""
    directed: bool
    """Whether edges run one way."""
    mean_degree: float
    """The mean degree `<k>`, or out-degree if directed."""
    max_degree: int
    """The largest degree."""
    clustering: float
    """The mean local clustering coefficient, with direction ignored."""
    heterogeneity: float
    """`<k^2> / <k>^2`."""
    epidemic_threshold: float | None
    """`<k> / (<k^2> - <k>)`. None if no degree is above 1."""
    loops_dropped: int
    """Rows from a node to itself."""
    repeats_dropped: int
    """Rows that listed an edge again."""
