"""The primitives of forecasting for cascades."""


class CascadeForecasting:
    pass
