"""The three render modes. matplotlib is loaded by the first picture, not before."""

from typing import TYPE_CHECKING, Any

import gymnasium

from reservoir_gym.envs.batch import Batch
from reservoir_gym.rendering.scene import scene_of
from reservoir_gym.rendering.text import describe

if TYPE_CHECKING:
    from reservoir_gym.rendering.image import Picture


class Renderer:
    def __init__(self, mode: str | None) -> None:
        self._mode = mode
        self._picture: Picture | None = None

    def render(self, batch: Batch, i: int) -> Any:
        if self._mode is None:
            gymnasium.logger.warn("render() needs a render_mode: pass one to gym.make")
            return None
        scene = scene_of(batch, i)
        if self._mode == "ansi":
            return describe(scene)
        if self._picture is None:
            from reservoir_gym.rendering.image import Picture

            self._picture = Picture(window=self._mode == "human")
        if self._mode == "rgb_array":
            return self._picture.pixels(scene)
        if self._picture.has_window:
            self._picture.show(scene)
        else:
            print(describe(scene))
        return None

    def close(self) -> None:
        if self._picture is not None:
            self._picture.close()
            self._picture = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Renderer, (self._mode,)  # a copy of an env opens its own figure
