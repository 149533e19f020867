"""The plot methods of the accessors."""


class FramePlots:
    pass


class SeriesPlots:
    pass
