"""`df.unc.fit`."""


class Fits:
    pass
