"""The ways in which Windows asks a program to end. Most of them reach Python as no signal.

When its console is closed or its session ends, a process lives only until its handler returns,
and for about 5 s at most. So each handler asks for the stop, and then waits for it.
"""

import ctypes
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes as types

assert sys.platform == "win32"

_log = logging.getLogger(__name__)

_CTRL_C, _CTRL_BREAK, _CTRL_LOGOFF = 0, 1, 5
_WM_DESTROY, _WM_CLOSE, _WM_QUERYENDSESSION, _WM_ENDSESSION = 0x02, 0x10, 0x11, 0x16
_WM_LEAVE = 0x8000  # WM_APP, the first that is a program's own
_SERVICES_SESSION = 0
# The highest that a program may ask for. Its terminal and its launcher would take it with them.
_TOLD_FIRST = 0x3FF
_WINDOW_WAIT_S = 5.0
_REASON = "ledrig is turning the bench's outputs off"

_ConsoleHandler = ctypes.WINFUNCTYPE(types.BOOL, types.DWORD)
_MESSAGE = (types.HWND, types.UINT, types.WPARAM, types.LPARAM)
_WindowHandler = ctypes.WINFUNCTYPE(types.LPARAM, *_MESSAGE)


class _WindowClass(ctypes.Structure):
    _fields_ = (
        ("style", types.UINT),
        ("handler", _WindowHandler),
        ("extra_bytes", ctypes.c_int * 2),
        ("module", types.HINSTANCE),
        ("icon_cursor_and_brush", types.HANDLE * 3),
        ("menu", types.LPCWSTR),
        ("name", types.LPCWSTR),
    )


# Our own copies, since those of `ctypes.windll` share their declarations with every library.
_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_user = ctypes.WinDLL("user32", use_last_error=True)
_user.CreateWindowExW.restype = types.HWND
_user.DefWindowProcW.argtypes, _user.DefWindowProcW.restype = _MESSAGE, types.LPARAM
_user.PostMessageW.argtypes = _MESSAGE
_user.DestroyWindow.argtypes = _user.ShutdownBlockReasonDestroy.argtypes = (types.HWND,)
_user.ShutdownBlockReasonCreate.argtypes = (types.HWND, types.LPCWSTR)


@contextmanager
def watching(stop: Callable[[], None]) -> Iterator[None]:
    """Calls `stop`, on another thread, and holds Windows up until the block has ended."""
    ended, of_a_user = threading.Event(), _session() != _SERVICES_SESSION

    def on_console_event(event: int) -> bool:
        if event != _CTRL_LOGOFF or of_a_user:  # a service may be told of anybody's log-off
            stop()
            if event not in (_CTRL_C, _CTRL_BREAK):
                ended.wait()
        return True

    handler, window = _ConsoleHandler(on_console_event), _Window(stop, ended)
    _kernel.SetProcessShutdownParameters(_TOLD_FIRST, 0)
    _kernel.SetConsoleCtrlHandler(handler, True)
    _kernel.SetConsoleCtrlHandler(None, False)  # `start /b` hands Ctrl+C down as ignored
    try:
        if of_a_user:
            window.open()
        yield
    finally:
        ended.set()
        window.close()
        _kernel.SetConsoleCtrlHandler(handler, False)


def _session() -> int | None:
    session = types.DWORD()
    known = _kernel.ProcessIdToSessionId(_kernel.GetCurrentProcessId(), ctypes.byref(session))
    return session.value if known else None


class _Window:
    """Never shown. A process that has loaded user32 is told of a log-off only through a window."""

    def __init__(self, stop: Callable[[], None], ended: threading.Event) -> None:
        self._stop, self._ended, self._tried = stop, ended, threading.Event()
        self._handle: int | None = None
        self._thread = threading.Thread(target=self._listen, name="session", daemon=True)

    def open(self) -> None:
        self._thread.start()
        self._tried.wait(_WINDOW_WAIT_S)

    def close(self) -> None:
        if self._handle:
            _user.PostMessageW(self._handle, _WM_LEAVE, 0, 0)
            self._thread.join(_WINDOW_WAIT_S)

    def _listen(self) -> None:
        name = f"ledrig-{threading.get_ident()}"
        kind = _WindowClass(handler=_WindowHandler(self._on_message), name=name)
        _user.RegisterClassW(ctypes.byref(kind))
        # With no parent: a message-only window is not told of the session's end.
        style_and_place, parent_and_the_like = [0] * 5, [None] * 4
        self._handle = _user.CreateWindowExW(
            0, name, "ledrig", *style_and_place, *parent_and_the_like
        )
        if not self._handle:
            _log.warning(
                "A log-off may leave the outputs on, since Windows gave no window to hear of it "
                "(error %d); stop ledrig first, or run it as a service",
                ctypes.get_last_error(),
            )
        self._tried.set()
        message = ctypes.byref(types.MSG())
        while self._handle and _user.GetMessageW(message, None, 0, 0) > 0:
            _user.DispatchMessageW(message)
        _user.UnregisterClassW(name, None)

    def _on_message(self, window: int, message: int, wide: int, long: int) -> int:
        if message == _WM_QUERYENDSESSION:
            # The log-off may yet be called off. With a reason to show, Windows waits longer.
            _user.ShutdownBlockReasonCreate(window, _REASON)
            return True
        if message == _WM_ENDSESSION:
            if wide:  # it was not called off
                self._stop()
                self._ended.wait()
            _user.ShutdownBlockReasonDestroy(window)
        elif message == _WM_CLOSE:  # from `taskkill` without /f
            self._stop()
        elif message == _WM_LEAVE:
            _user.DestroyWindow(window)
        elif message == _WM_DESTROY:
            _user.PostQuitMessage(0)
        else:
            return int(_user.DefWindowProcW(window, message, wide, long))
        return 0
