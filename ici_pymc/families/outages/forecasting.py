"""The primitives of forecasting for outages."""


class OutageForecasting:
    pass
