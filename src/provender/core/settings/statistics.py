from provender.core.settings.base import Options


class ZoneSettings(Options):
    pass


class OutbreakSettings(Options):
    pass
