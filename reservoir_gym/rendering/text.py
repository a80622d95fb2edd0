"""A frame as text."""

import numpy as np

from reservoir_gym._support.safe_text import encodable
from reservoir_gym.rendering.scene import Scene

_LEVELS = "▁▂▃▄▅▆▇█"
_WIDTH = 50


def scene_as_text(scene: Scene) -> str:
    """Write a scene as a table of the arms, and a sparkline for each curve."""
    lines = [scene.caption, "  slot     pulls  mean reward  true mean"]
    for slot, arm, good in zip(scene.slots, scene.arms, scene.good, strict=True):
        pointer = ">" if slot == scene.last_slot else " "
        note = f"  {scene.good_name}" if good else ""
        lines.append(
            f"{pointer}{slot:5d}{arm['pulls']:10,d}{arm['total_reward'] / arm['pulls']:13.3f}"
            f"{arm['true_mean']:11.3f}{note}"
        )
    for name, values in ((scene.symbol, scene.alpha), ("pseudo-regret", scene.pseudo_regret)):
        lines.append(f"{encodable(name):15}{_sparkline(values)}")
    return encodable("\n".join(lines) + "\n")


def _sparkline(values: np.ndarray) -> str:
    picks = np.linspace(0, len(values) - 1, min(len(values), _WIDTH)).round().astype(int)
    heights = values[picks] / (values.max() or 1.0) * (len(_LEVELS) - 1)
    return "".join(_LEVELS[round(height)] for height in heights)
