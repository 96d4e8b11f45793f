from provender.core.settings.base import Options


class ReadingSettings(Options):
    pass
