"""The three render modes. matplotlib is loaded by the first image, not before."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import gymnasium
import numpy as np

from reservoir_gym.rendering.scene import Scene
from reservoir_gym.rendering.text import scene_as_text

if TYPE_CHECKING:
    from reservoir_gym.rendering.image import ImageRenderer

Frame: TypeAlias = str | np.ndarray | None


class Renderer:
    """Turns an env's scenes into frames, in one render mode.

    Attributes:
        shows_each_step: Whether the env should render by itself, as the mode "human" asks.
    """

    def __init__(self, mode: str | None) -> None:
        self._mode = mode
        self._images: ImageRenderer | None = None
        self.shows_each_step = mode == "human"

    def render(self, make_scene: Callable[[], Scene]) -> Frame:
        """Return the frame, or in the mode "human" show it. With no mode, no scene is made."""
        if self._mode is None:
            gymnasium.logger.warn("render() needs a render_mode: pass one to gym.make")
            return None
        scene = make_scene()
        if self._mode == "ansi":
            return scene_as_text(scene)
        if self._images is None:
            from reservoir_gym.rendering.image import ImageRenderer

            self._images = ImageRenderer(window=self._mode == "human")
        if self._mode == "rgb_array":
            return self._images.pixels(scene)
        if self._images.has_window:
            self._images.show(scene)
        else:
            print(scene_as_text(scene))
        return None

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._images is not None:
            self._images.close()
            self._images = None

    def __reduce__(self) -> tuple[type["Renderer"], tuple[str | None]]:
        return Renderer, (self._mode,)  # a copy of an env opens its own figure
