"""Frames on the screen."""

import sys

import numpy as np

from wpcn_gym.physics.types import Array
from wpcn_gym.rendering.network_map import DPI, SIZE_IN


class Window:
    """A window on the screen. With no display it warns once, and stays closed."""

    def __init__(self, fps: float) -> None:
        from matplotlib import pyplot

        self._pyplot, self._pause_s = pyplot, 1 / fps
        self._figure = pyplot.figure(figsize=SIZE_IN, dpi=DPI)
        self.is_open = True
        if self._figure.canvas.required_interactive_framework is None:
            self.close()
            print(
                "render_mode='human' needs a display and a toolkit such as Tk, so nothing will be "
                "shown; use render_mode='rgb_array' for frames and videos",
                file=sys.stderr,
            )
            return
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(np.ones((*(DPI * np.flip(SIZE_IN)).astype(int), 3)))
        self._figure.canvas.mpl_connect("close_event", lambda _: setattr(self, "is_open", False))
        self._figure.show()

    def show(self, frame: Array) -> None:
        self._image.set_data(frame)
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(self._pause_s)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._pyplot.close(self._figure)
