"""What select finds, with the keys that --json prints."""

from spark_voterank._records import ABSENT, CampaignSummary, Certificate, GraphCounts, PlayOff


class SeedsRecord(CampaignSummary):
    method: str
    graph: GraphCounts
    certificate: Certificate = ABSENT
    play_off: PlayOff = ABSENT
