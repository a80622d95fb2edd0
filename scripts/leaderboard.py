"""Add entries to the leaderboard, which the README and the docs' front page show.

The entries are kept in docs/entries/, from which a test makes the same tables.
"""

import dataclasses
import re
from collections.abc import Iterable
from pathlib import Path

import tyro

from reservoir_agents.comparison.tables import Table
from reservoir_agents.protocol import is_trained
from reservoir_agents.study.report.entry_file import Submission, read_entry, suite
from reservoir_agents.study.report.tracks import entries_table, ranked
from reservoir_agents.study.scoring.standings import Entry
from reservoir_gym._support import checks, file_formats

ROOT = Path(__file__).parent.parent
_ENTRIES = Path("docs", "entries")
_LONGEST_FILE_STEM = 60
_HIDDEN = "With hidden information"
_REWARDS = "From rewards alone"
_UNTRAINED = "Rules"
_TOLD = "Told the instance"


def stored_entries(root: Path) -> dict[Path, Submission]:
    """Read each entry that the leaderboard has."""
    return {path: read_entry(path) for path in sorted((root / _ENTRIES).glob("*.json"))}


def pages_from(submissions: Iterable[Submission], root: Path) -> dict[Path, str]:
    """Return the text of each page that shows the entries."""
    by_name = {each.name: each for each in submissions}
    rows = {name: each.entry for name, each in by_name.items()}
    tracks = list(suite().scenarios)
    board = _board(rows, tracks)
    lines = [[name, by_name[name].source] for name in ranked(rows, tracks)]
    sources = Table("", ["entry", "source"], lines, text_columns=2).markdown()
    texts = {"README.md": board, "docs/index.md": board, "docs/results.md": sources}
    return {root / name: with_block(root / name, "leaderboard", texts[name]) for name in texts}


def _board(rows: dict[str, Entry], tracks: list[str]) -> str:
    """Return one table in Markdown, parted by what each entry was shown."""
    whole = entries_table(rows, tracks, caption="")
    head = dataclasses.replace(whole, rows=[], notes=[]).markdown().strip().splitlines()
    lines = []
    for title in (_HIDDEN, _REWARDS, _UNTRAINED, _TOLD):
        if part := {name: entry for name, entry in rows.items() if _part_of(entry) == title}:
            table = dataclasses.replace(entries_table(part, tracks, caption=""), notes=[])
            lines.append(f"| **{title}** |" + " |" * (len(whole.header) - 1))
            lines += table.markdown().strip().splitlines()[len(head) :]
    notes = (
        dataclasses.replace(whole, rows=[], notes=[" ".join(whole.notes)])
        .markdown()
        .strip()
        .splitlines()
    )
    return "\n".join([*head, *lines, *notes[len(head) :]])


def _part_of(entry: Entry) -> str:
    trainings = [standing.terms.training for standing in entry.standings.values()]
    if entry.is_told_the_instance:
        return _TOLD
    if any(training and training.hidden_information for training in trainings):
        return _HIDDEN
    return _REWARDS if any(map(is_trained, trainings)) else _UNTRAINED


def with_block(page: Path, marker: str, text: str) -> str:
    """Return a page's text, with other text between the comments that bear this marker."""
    block = re.compile(f"(?<=<!-- {marker} -->\n).*?(?=<!-- end of {marker} -->)", re.DOTALL)
    return block.sub(lambda _: f"\n{text.strip()}\n\n", page.read_text("utf-8"))


def add_entries(files: Iterable[Path], replace: bool, root: Path) -> None:
    """Check all the files, and only then copy them in and write the pages."""
    entries = stored_entries(root)
    copies = {}
    for file in files:
        submission = read_entry(file)
        if not submission.source.strip():
            allowed = "given, by reservoir-gym entry --source"
            raise checks.refusal(f"the source of {file}", submission.source, allowed)
        path = _path_for(submission.name, entries, root)
        if path in entries and not replace and path.read_bytes() != file.read_bytes():
            allowed = "a new one, unless --replace is given"
            raise checks.refusal(f"the name in {file}", submission.name, allowed)
        entries[path] = submission
        copies[path] = file.read_bytes()
    for path, content in (copies | pages_from(entries.values(), root)).items():
        file_formats.write_atomically(path, content)


def _path_for(name: str, entries: dict[Path, Submission], root: Path) -> Path:
    """Return the file of the entry with this name, or a free one. A name is no safe path."""
    for path, submission in entries.items():
        if submission.name == name:
            return path
    stem = re.sub("[^a-z0-9]+", "-", name.lower()).strip("-")[:_LONGEST_FILE_STEM] or "entry"
    while (path := root / _ENTRIES / f"{stem}.json") in entries:
        stem += "-2"
    return path


def main(files: tyro.conf.Positional[tuple[Path, ...]] = (), replace: bool = False) -> None:
    """Add entries to the leaderboard, and write its tables again.

    Args:
        files: What `reservoir-gym entry` wrote.
        replace: Let an entry take the place of one with the same name.
    """
    try:
        add_entries(files, replace, ROOT)
    except (checks.ArgumentError, OSError) as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    tyro.cli(main)
