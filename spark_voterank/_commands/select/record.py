"""What select finds, with the keys that --json prints."""

from typing_extensions import NotRequired

from spark_voterank._records import CampaignSummary, Certificate, Changes, GraphCounts, PlayOff


class SeedsRecord(CampaignSummary):
    method: str
    graph: GraphCounts
    certificate: NotRequired[Certificate]
    play_off: NotRequired[PlayOff]
    changes: NotRequired[Changes]
