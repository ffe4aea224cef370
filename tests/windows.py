"""Does to a test's own child what Windows does to a program. Import it only on Windows."""

import ctypes
import subprocess
import sys
from ctypes import wintypes as types

CTRL_C, CTRL_BREAK, CTRL_CLOSE, CTRL_LOGOFF, CTRL_SHUTDOWN = 0, 1, 2, 5, 6
WM_CLOSE, WM_QUERYENDSESSION, WM_ENDSESSION = 0x10, 0x11, 0x16
ENDSESSION_LOGOFF = 0x80000000

_ALL_ACCESS, _WAIT_MS = 0x1FFFFF, 90_000
_PRESS = """
import ctypes, sys
kernel, (pid, key) = ctypes.windll.kernel32, map(int, sys.argv[1:])
deaf = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(lambda event: True)
kernel.FreeConsole()
if kernel.AttachConsole(pid):
    kernel.SetConsoleCtrlHandler(deaf, True)
    kernel.GenerateConsoleCtrlEvent(key, 0)
"""

_kernel, _user = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
_kernel.OpenProcess.restype = _kernel.CreateRemoteThread.restype = types.HANDLE
_user.FindWindowExW.restype = types.HWND


def press(pid, key):
    """From a program that joins the process's console, as WinSW does. Wine passes only Ctrl+C."""
    subprocess.run([sys.executable, "-S", "-c", _PRESS, str(pid), str(key)], timeout=90)


def console_event(pid, event):
    """No call sends these, so it starts the thread that Windows would, and waits for its end."""
    process = types.HANDLE(_kernel.OpenProcess(_ALL_ACCESS, False, pid))
    routine = ctypes.WinDLL("kernelbase").CtrlRoutine
    thread = types.HANDLE(
        _kernel.CreateRemoteThread(process, None, None, routine, types.LPVOID(event), 0, None)
    )
    assert _kernel.WaitForSingleObject(thread, _WAIT_MS) == 0
    for handle in (thread, process):
        _kernel.CloseHandle(handle)


def can_make_windows():
    window = _user.CreateWindowExW(0, "STATIC", None, *[0] * 5, *[None] * 4)
    return bool(window and _user.DestroyWindow(window))


def send(pid, message, wide=0, long=0):
    """The answer of the process's top-level window."""
    window, owner = None, types.DWORD()
    while owner.value != pid:
        window = types.HWND(_user.FindWindowExW(None, window, None, "ledrig"))
        assert window, "it has no window"
        _user.GetWindowThreadProcessId(window, ctypes.byref(owner))
    return _user.SendMessageW(window, message, types.WPARAM(wide), types.LPARAM(long))
