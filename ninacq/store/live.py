"""A run that is being recorded: the threads that keep its journal and its HDF5 file."""

import contextlib
import queue
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path

from ninacq.acquire import Chunk, Notice
from ninacq.errors import NinacqError
from ninacq.store.files import journal_of
from ninacq.store.header import Header
from ninacq.store.journal import JournalWriter
from ninacq.store.writer import RecordingWriter

# Real seconds. The first bounds what a crash can cost, the second what a power cut can.
_APPEND_EVERY = 0.025
_SYNC_EVERY = 0.2


class LiveRun:
    """Takes items from any thread without ever making it wait.

    The journal, its syncs and the HDF5 file have a thread each, so that a slow sync or a slow
    HDF5 write cannot hold back the journal. The caller holds the session's lock.
    """

    def __init__(self, path: Path, header: Header) -> None:
        self.path = path
        self.failure: Exception | None = None
        """The first error of any of the threads. The run should then be closed."""
        self._header = header
        self._journal = JournalWriter(journal_of(path), header)
        self._incoming: deque[Chunk | Notice] = deque()
        self._journalled: queue.SimpleQueue[list[Chunk | Notice] | None] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._finished = False
        self._threads = [
            threading.Thread(target=self._guarded, args=(work,), name=work.__name__)
            for work in (self._keep_journal, self._keep_synced, self._keep_file)
        ]
        for thread in self._threads:
            thread.start()

    def put(self, item: Chunk | Notice) -> None:
        self._incoming.append(item)

    def close(self) -> None:
        """Finish the HDF5 file, and only then delete the journal."""
        self._closing.set()
        for thread in self._threads:
            thread.join()
        if not self._finished:
            with contextlib.suppress(OSError):
                self._journal.sync()
        self._journal.close()
        if self._finished:
            journal_of(self.path).unlink()
        if self.failure:
            remedy = "" if self._finished else f', then run: ninacq recover "{self.path.parent}"'
            raise NinacqError(
                f"Writing {self.path} failed ({self.failure}). What came before is kept. "
                f"Check the disk and its free space{remedy}"
            )

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self.failure = self.failure or error

    def _keep_journal(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(_APPEND_EVERY)
            items = [self._incoming.popleft() for _ in range(len(self._incoming))]
            try:
                self._journal.append(items)
            except Exception as error:  # The HDF5 file may yet take them.
                self.failure = self.failure or error
            self._journalled.put(items)
        self._journalled.put(None)

    def _keep_synced(self) -> None:
        while not self._closing.wait(_SYNC_EVERY):
            self._journal.sync()

    def _keep_file(self) -> None:
        writer = RecordingWriter(self.path, self._header)
        try:
            while (items := self._journalled.get()) is not None:
                for item in items:
                    writer.add(item)
            writer.finish()
            self._finished = True
        finally:
            writer.abandon()
