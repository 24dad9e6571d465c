"""A run that is being recorded: the threads that keep its journal and its HDF5 file."""

import contextlib
import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from ninacq.acquire import Chunk
from ninacq.errors import NinacqError
from ninacq.events import Event
from ninacq.store.files import journal_of, release_journal
from ninacq.store.header import Header
from ninacq.store.journal import JournalWriter
from ninacq.store.writer import RecordingWriter

_log = logging.getLogger(__name__)

# Real seconds. The first two bound what a crash can cost, the third what a power cut can.
_APPEND_EVERY = 0.02
_APPEND_AT_LATEST = 0.045  # If no item comes that sets it off.
_SYNC_EVERY = 0.1
_WRITE_EVERY = 0.5  # Waking a thread costs more than most of what it then does.
_WRITE_BACK_EVERY = 3.0
_WATCH_EVERY = 0.5
_STALL = 2.0


class LiveRun:
    """Takes items from any thread without ever making it wait.

    The journal, its syncs and the HDF5 file have a thread each, so that a slow sync or a slow
    HDF5 write cannot hold back the journal. The caller holds the session's lock.
    """

    def __init__(
        self, path: Path, header: Header, alarm: Callable[[str], None] = lambda _: None
    ) -> None:
        """`alarm` is told, on a thread that never touches the disk, when that fails or stalls."""
        self.path = path
        self.failure: Exception | None = None
        """The first error of any of the threads. The run should then be closed."""
        self._header = header
        self._journal = JournalWriter(journal_of(path), header)
        self._incoming: deque[Chunk | Event] = deque()
        self._append_due = -math.inf
        self._calls: queue.SimpleQueue[None] = queue.SimpleQueue()
        """Each wakes the journal's thread."""
        self._journalled: queue.SimpleQueue[list[Chunk | Event] | None] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._closed = threading.Event()
        self._journal_is_durable = threading.Event()
        self._last_appended = threading.Event()
        self._waiting_since: dict[str, float] = {}
        """By thread, while it is at the disk."""
        self._finished = False
        self._threads = [
            threading.Thread(target=self._guarded, args=(work,), name=work.__name__)
            for work in (self._keep_journal, self._keep_synced, self._keep_file)
        ]
        self._watch = threading.Thread(target=self._keep_watch, args=(alarm,), daemon=True)
        for thread in (*self._threads, self._watch):
            thread.start()

    def put(self, item: Chunk | Event) -> None:
        self._incoming.append(item)
        now = time.perf_counter()
        has_waited = isinstance(item, Chunk) and item.arrival < now - _APPEND_EVERY
        if now > self._append_due or (has_waited and self._append_due < math.inf):
            self._append_due = math.inf
            self._calls.put(None)

    def close(self) -> None:
        """Finish the HDF5 file, and only then delete the journal."""
        self._closing.set()
        self._calls.put(None)
        for thread in self._threads:
            thread.join()
        self._closed.set()
        self._watch.join()
        if not self._finished:
            with contextlib.suppress(OSError):  # The abandoned file may have left some room.
                self._journal.append([])
            with contextlib.suppress(OSError):
                self._journal.sync()
        self._journal.close()
        if self._finished:
            release_journal(self.path)
        if self.failure:
            _log.error("writing a run failed", exc_info=self.failure)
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

    def _keep_watch(self, alarm: Callable[[str], None]) -> None:
        was_stalled = closed = False
        while not closed:
            closed = self._closed.wait(_WATCH_EVERY)
            if self.failure:
                alarm(f"Writing to the disk failed ({self.failure}). The recording stops.")
                return
            now = time.perf_counter()
            stalled = now - min(self._waiting_since.copy().values(), default=now) > _STALL
            if stalled and not was_stalled:
                alarm("The disk does not answer. Samples wait in memory: do not switch off.")
            elif was_stalled and not stalled:
                alarm("The disk answers again. Nothing was lost.")
            was_stalled = stalled

    def _keep_journal(self) -> None:
        closing, handed_over = False, time.perf_counter()
        batch: list[Chunk | Event] = []
        while not closing:
            with contextlib.suppress(queue.Empty):
                self._calls.get(timeout=_APPEND_AT_LATEST)
            closing = self._closing.is_set()
            items = [self._incoming.popleft() for _ in range(len(self._incoming))]
            now = self._waiting_since["journal"] = time.perf_counter()
            self._append_due = now + _APPEND_EVERY
            try:
                self._journal.append(items)
            except Exception as error:  # The HDF5 file may yet take them.
                self.failure = self.failure or error
            del self._waiting_since["journal"]
            batch += items
            if closing or now > handed_over + _WRITE_EVERY:
                self._journalled.put(batch)
                batch, handed_over = [], now
        self._last_appended.set()
        self._journalled.put(None)

    def _keep_synced(self) -> None:
        last = False
        try:
            while not last:
                last = self._last_appended.wait(_SYNC_EVERY)
                self._waiting_since["sync"] = time.perf_counter()
                self._journal.sync()
                del self._waiting_since["sync"]
        finally:
            self._journal_is_durable.set()

    def _keep_file(self) -> None:
        writer, written_back = RecordingWriter(self.path, self._header), time.perf_counter()
        try:
            while (items := self._journalled.get()) is not None:
                for item in items:
                    self._waiting_since["file"] = time.perf_counter()
                    writer.add(item)
                self._waiting_since.pop("file", None)
                if time.perf_counter() > written_back + _WRITE_BACK_EVERY:
                    writer.write_back()
                    written_back = time.perf_counter()
            # A power cut can leave a file that looks finished and is not. By then the journal
            # must be whole, so that recovery need not trust the file.
            self._journal_is_durable.wait()
            writer.finish()
            self._finished = True
        finally:
            writer.abandon()
