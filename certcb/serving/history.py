"""Where a live learner's record is kept: in memory, or in a folder that outlives the process."""

import shutil
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path
from typing import IO

from certcb.serving import held as held_file
from certcb.serving import snapshot
from certcb.serving.held import HELD_FILE, Held
from certcb.storage import folder as folders
from certcb.storage.appending import AppendOnly
from oracles.support.files import write_text
from proofs.transcript import FILE_NAME, Header, Transcript
from proofs.transcript.lines import header_line

MODEL_FILE = "advisor.vw"
OWN_FILES = (FILE_NAME, HELD_FILE, snapshot.FILE, MODEL_FILE)
_SPARE_LINES = 10_000
_ONE_OWNER = "a folder has one owner, so have your other processes ask that one, as docs/live.md shows"


class History:
    """The transcript's lines in memory. A call that raises has recorded nothing."""

    folder: Path | None = None

    def __init__(self, transcript: Transcript | None = None) -> None:
        self._lines = list(islice(transcript.lines(), 1, None)) if transcript else []

    def add(self, lines: str) -> None:
        """Record whole lines."""
        self._lines.append(lines)

    def take_back(self) -> None:
        """Undo the last `add`."""
        self._lines.pop()

    def hold(self, held: Held, line: str) -> None:
        """Keep an event that is not yet in the transcript, beside those already `held`."""

    def write_to(self, file: IO[str]) -> None:
        """Copy every line after the header."""
        file.writelines(self._lines)

    def sync(self) -> None:
        """Wait until all that was recorded would survive a power cut."""

    def close(self) -> None:
        """Let go of any files."""


class FolderHistory(History):
    """The transcript in a folder that this process has locked. With `sync`, `add` waits for the disk."""

    folder: Path

    def __init__(self, folder: Path, sync: bool, header: Header | None = None) -> None:
        """Take up a folder, or with a `header` start a new one."""
        if header:
            folders.check_usable(folder, resume=False, go_on="LiveLearner.load")
            header_line(header)
        self._sync = sync
        self._held_lines = 0
        self._held: AppendOnly | None = None
        with ExitStack() as stack:
            stack.enter_context(folders.locked(folder, _ONE_OWNER))
            self.folder = folder.resolve()
            if header:
                # Again, since another process may have begun it before the lock was ours.
                folders.check_usable(folder, resume=False, go_on="LiveLearner.load")
                folders.begin(folder, header)
            folders.drop_torn_line(folder)
            self.transcript = stack.enter_context(closing(AppendOnly(self.folder / FILE_NAME, sync)))
            self._owned = stack.pop_all()

    def add(self, lines: str) -> None:
        self.transcript.append(lines)

    def take_back(self) -> None:
        self.transcript.take_back()

    def hold(self, held: Held, line: str) -> None:
        self.transcript.check()
        if not (self._held and self._held.is_intact()) or self._held_lines > 2 * len(held.outcomes) + _SPARE_LINES:
            self.rewrite_held(held)
        if self._held:
            self._held.append(line)
            self._held_lines += 1

    def rewrite_held(self, held: Held) -> None:
        """Leave just these events in the file of held ones."""
        self.transcript.sync()  # What leaves this file must be safe in that one.
        write_text(self.folder / HELD_FILE, held_file.text_of(held), like=self.transcript.path)
        if self._held:
            self._held.close()
        self._held = None
        self._held = AppendOnly(self.folder / HELD_FILE, self._sync)
        self._held_lines = len(held.outcomes)

    def write_to(self, file: IO[str]) -> None:
        self.transcript.check()
        with self.transcript.path.open(encoding="utf-8", newline="") as written:
            written.readline()
            shutil.copyfileobj(written, file)

    def sync(self) -> None:
        self.transcript.sync()
        if self._held:
            self._held.sync()

    def close(self) -> None:
        if self._held:
            self._held.close()
        self._owned.close()
