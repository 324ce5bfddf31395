"""What simulate finds, with the keys that --json prints."""

from typing_extensions import NotRequired

from spark_voterank._records import Certificate, GraphCounts, Spread


class SimulationRecord(Spread):
    """How far seeds reach. Tables: runs, curve, and perhaps nodes."""

    seeds: int
    """The number of seeds."""
    random_seed: int
    """The random seed."""
    graph: GraphCounts
    """Nodes, edges, direction, and what cleaning dropped."""
    certificate: NotRequired[Certificate]
    """How near to the best seeds these are proved to be, if `certify=True`."""
