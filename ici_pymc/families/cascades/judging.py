"""The primitives of judging for cascades."""


class CascadeJudging:
    pass
