"""What select finds, with the keys that --json prints."""

from typing_extensions import NotRequired, TypedDict

from spark_voterank._records import CampaignSummary, Certificate, GraphCounts, NodeId, PlayOff


class Changes(TypedDict):
    entered: list[NodeId]
    left: list[NodeId]
    moved: list[NodeId]


class SeedsRecord(CampaignSummary):
    method: str
    graph: GraphCounts
    certificate: NotRequired[Certificate]
    play_off: NotRequired[PlayOff]
    changes: NotRequired[Changes]
