"""How far ahead a new stream must be made ready, judged by how long the last one took."""

_LEAST_SECONDS = 0.1
_MARGIN = 1.5
_EDIT_SHARE = 0.5  # Of a seek's time, until an edit's is known. An edit has its audio at hand.


class Leads:
    """In seconds of the scene."""

    def __init__(self) -> None:
        self.seek = _LEAST_SECONDS
        """For a stream at another time."""
        self._edit: float | None = None

    @property
    def edit(self) -> float:
        """For one that goes on from the playing stream."""
        return self._edit or max(_EDIT_SHARE * self.seek, _LEAST_SECONDS)

    def note(self, seconds: float, is_edit: bool) -> None:
        """One has taken so long."""
        lead = _LEAST_SECONDS + _MARGIN * seconds
        if is_edit:
            self._edit = lead
        else:
            self.seek = lead
