from provender.core.settings.base import Options


class Source(Options):
    pass
