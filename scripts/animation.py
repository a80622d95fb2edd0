"""Record the README's animation: one agent's episode, as the env itself renders it."""

from pathlib import Path

import gymnasium
import numpy as np
import tyro
from PIL import Image

from reservoir_agents import run_episode

_HORIZON = 150
_FIRST_STEPS = 40  # each of these gets a frame, since the search happens there
_LATER_STEPS_PER_FRAME = 5
_MILLISECONDS = 180
_LAST_MILLISECONDS = 2500


def main(
    out: Path = Path("docs/figures/episode.gif"), agent: str = "generalist-v2", seed: int = 3
) -> None:
    """Play one episode, and save its frames as a GIF."""
    env = gymnasium.make(
        "reservoir_gym:ReservoirBandit-v0", horizon=_HORIZON, render_mode="rgb_array_list"
    )
    run_episode(env, agent, seed)
    frames = np.asarray(env.render())[1:]
    shown = [
        *frames[:_FIRST_STEPS],
        *frames[_FIRST_STEPS + _LATER_STEPS_PER_FRAME - 1 :: _LATER_STEPS_PER_FRAME],
    ]
    # One palette serves all frames, so that none flickers. This method keeps white white.
    palette = Image.fromarray(shown[-1]).quantize(64, Image.Quantize.MAXCOVERAGE)
    first, *others = (
        Image.fromarray(x).quantize(palette=palette, dither=Image.Dither.NONE) for x in shown
    )
    durations = [_MILLISECONDS] * len(others) + [_LAST_MILLISECONDS]
    first.save(out, save_all=True, append_images=others, duration=durations, loop=0, optimize=True)
    print(f"saved {out}")


if __name__ == "__main__":
    tyro.cli(main)
