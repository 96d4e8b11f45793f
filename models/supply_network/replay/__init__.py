"""A design tried out: with foresight, period by period without it, and with sites that stop for good."""

from provender.models.supply_network.replay.trials import operate, operate_jointly, replay, time_to_survive

__all__ = ["operate", "operate_jointly", "replay", "time_to_survive"]
