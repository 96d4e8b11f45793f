from provender.core.settings.base import Options


class Sweep(Options):
    pass
