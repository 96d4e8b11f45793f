"""Rows that leave a key blank. A blank means every one, but exports leave blanks for other reasons too."""

from provender.tasks.blanks.review import review_blanks

__all__ = ["review_blanks"]
