"""Keeps the screen awake while a person sits still in front of it."""

import threading

from rtsz.dashboard.state import DashboardState

_RELEASE_S = 0.5


class KeepAwake:
    """The desktop is asked in a thread, since it may be slow to answer."""

    def __init__(self, state: DashboardState) -> None:
        self._state = state
        self._release: threading.Event | None = None
        self._holder: threading.Thread | None = None

    def check(self, is_needed: bool) -> None:
        if is_needed and self._release is None:
            self._release = threading.Event()
            self._holder = threading.Thread(target=self._hold, args=(self._release,), daemon=True)
            self._holder.start()
        elif not is_needed and self._release:
            self._release.set()
            self._release = None

    def close(self) -> None:
        self.check(False)
        if self._holder:
            self._holder.join(_RELEASE_S)

    def _hold(self, release: threading.Event) -> None:
        from wakepy import keep

        with keep.presenting(on_fail="pass") as mode:
            if not mode.active:
                self._state.tell("This desktop would not keep the screen awake. Turn off its screen saver.")
            release.wait()
