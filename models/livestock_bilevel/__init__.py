"""Where to build broiler farms and slaughterhouses, when those who run them choose what pays best."""

from provender.models.livestock_bilevel.model import LivestockBilevel

MODEL = LivestockBilevel()
