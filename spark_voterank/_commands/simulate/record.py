"""What simulate finds, with the keys that --json prints."""

from spark_voterank._records import ABSENT, Certificate, OfRuns, Spread


class SimulationRecord(Spread, OfRuns):
    seeds: int
    """The number of seeds."""
    certificate: Certificate = ABSENT
    """How near to the best seeds these are proved to be, if `certify=True`."""
