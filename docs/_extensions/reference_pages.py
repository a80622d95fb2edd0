"""A Sphinx extension that writes the reference of the ids, the API and the command."""

import contextlib
import importlib
import inspect
import io
import os
import pkgutil
from pathlib import Path

import gymnasium
from sphinx.application import Sphinx

from reservoir_agents.cli.main import main

_MODULES = (
    *("reservoir_gym", "reservoir_gym.wrappers", "reservoir_gym.theory"),
    *("reservoir_agents", "reservoir_agents.study", "reservoir_agents.learning"),
)
_COMMANDS = ("compare", "study", "report", "entry", "train", "export", "record", "fit", "rule")
_HELP_WIDTH = "88"


def id_page(env_id: str) -> str:
    """Describe one id: how to make it, its spaces, and its class with all arguments."""
    spec = gymnasium.spec(env_id)
    env = gymnasium.make(env_id)
    env_class = pkgutil.resolve_name(str(spec.entry_point))
    preset = ", ".join(f"`{name}={value!r}`" for name, value in spec.kwargs.items()) or "none"
    return f"""# {env_id}

```python
env = gymnasium.make("reservoir_gym:{env_id}")
```

| | |
|---|---|
| action space | `{env.action_space}` |
| observation space | `{env.observation_space}` |
| steps in an episode | {env.get_wrapper_attr("horizon"):,} |
| arguments that the id sets | {preset} |

[The environment](../environment.md) explains the actions, the observation and the seeds.

```{{eval-rst}}
.. autoclass:: reservoir_gym.{env_class.__name__}
   :no-index:
```
"""


def module_page(name: str) -> str:
    """List a module's public names: first the functions, since users start from those."""
    module = importlib.import_module(name)
    lines = [f"# {name}", "", "```{eval-rst}", f".. automodule:: {name}", ""]
    for member in sorted(module.__all__, key=lambda member: not member.islower()):
        thing = getattr(module, member)
        if inspect.isclass(thing):
            lines += [f".. autoclass:: {member}", "   :members:", ""]
        elif callable(thing):
            lines += [f".. autofunction:: {member}", ""]
        else:
            lines += [f".. py:data:: {member}", "", f"   ``{thing!r}``", ""]
    return "\n".join([*lines, "```", ""])


def command_page() -> str:
    """Show what `--help` prints for each subcommand."""
    os.environ["COLUMNS"] = _HELP_WIDTH
    sections = [
        "# The command\n\nExit status 1 is a failure in the work, and 2 a mistake in the call.\n"
    ]
    for command in _COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([command, "--help"])
        sections.append(f"## reservoir-gym {command}\n\n```text\n{text.getvalue()}```\n")
    return "\n".join(sections)


def write_pages(app: Sphinx) -> None:
    """Write all pages into docs/reference, which git ignores."""
    ids = [x for x, spec in gymnasium.registry.items() if "reservoir_gym" in str(spec.entry_point)]
    pages = {f"id-{env_id}": id_page(env_id) for env_id in ids}
    pages |= {f"api-{name}": module_page(name) for name in _MODULES}
    pages["command"] = command_page()
    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    for name, text in pages.items():
        (folder / f"{name}.md").write_text(text, "utf-8")


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("builder-inited", write_pages)
