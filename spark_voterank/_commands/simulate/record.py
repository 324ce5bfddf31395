"""What simulate finds, with the keys that --json prints."""

from spark_voterank._records import ABSENT, Certificate, GraphCounts, Spread


class SimulationRecord(Spread):
    seeds: int
    """The number of seeds."""
    random_seed: int
    """The random seed."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped."""
    certificate: Certificate = ABSENT
    """How near to the best seeds these are proved to be, if `certify=True`."""
