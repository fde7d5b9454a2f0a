"""The first names of a baseline's members."""

from operator import attrgetter

_METHODS = {"own": "new_memory", "drive": "play", "new_lane": "new_loop"}


class ReleasedNames:
    """A subclass may define a method by either of its names, and gets both."""

    rough = property(attrgetter("base_prices"))

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for pair in _METHODS.items():
            for given, other in (pair, pair[::-1]):
                if given in vars(cls) and other not in vars(cls):
                    setattr(cls, other, vars(cls)[given])
