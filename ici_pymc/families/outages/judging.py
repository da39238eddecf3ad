"""The primitives of judging for outages."""


class OutageJudging:
    pass
