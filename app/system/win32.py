"""The calls to Windows that the standard library lacks. Elsewhere this module is empty."""

import sys

if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes
    from ctypes.wintypes import BOOL, DWORD, HANDLE, HWND, LPARAM, LPCWSTR, LPVOID, UINT, WPARAM
    from typing import Any

    WindowProcedure = ctypes.WINFUNCTYPE(LPARAM, HWND, UINT, WPARAM, LPARAM)
    ConsoleHandler = ctypes.WINFUNCTYPE(BOOL, DWORD)

    class WindowClass(ctypes.Structure):
        _fields_ = (
            ("style", UINT),
            ("lpfnWndProc", WindowProcedure),
            ("cbClsExtra", ctypes.c_int),
            ("cbWndExtra", ctypes.c_int),
            ("hInstance", HANDLE),
            ("hIcon", HANDLE),
            ("hCursor", HANDLE),
            ("hbrBackground", HANDLE),
            ("lpszMenuName", LPCWSTR),
            ("lpszClassName", LPCWSTR),
        )

    # Not ctypes.windll, whose argument types are shared with every other library.
    kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
    user32 = ctypes.WinDLL("user32", use_last_error=True)

    _MESSAGE = HWND, UINT, WPARAM, LPARAM
    _PLACE = (ctypes.c_int,) * 4
    _SIGNATURES: tuple[tuple[Any, Any, Any], ...] = (
        (kernel32.GetCurrentProcess, HANDLE, []),
        (kernel32.GetModuleHandleW, HANDLE, [LPCWSTR]),
        (kernel32.IsProcessInJob, BOOL, [HANDLE, HANDLE, wintypes.LPBOOL]),
        (kernel32.PeekNamedPipe, BOOL, [HANDLE, LPVOID, DWORD, LPVOID, wintypes.LPDWORD, LPVOID]),
        (kernel32.SetConsoleCtrlHandler, BOOL, [ConsoleHandler, BOOL]),
        (kernel32.SetProcessShutdownParameters, BOOL, [DWORD, DWORD]),
        (user32.CreateWindowExW, HWND, [DWORD, LPCWSTR, LPCWSTR, DWORD, *_PLACE, *[HANDLE] * 4]),
        (user32.DefWindowProcW, LPARAM, _MESSAGE),
        (user32.DestroyWindow, BOOL, [HWND]),
        (user32.DispatchMessageW, LPARAM, [wintypes.LPMSG]),
        (user32.GetMessageW, BOOL, [wintypes.LPMSG, HWND, UINT, UINT]),
        (user32.PostMessageW, BOOL, _MESSAGE),
        (user32.RegisterClassW, wintypes.ATOM, [LPVOID]),
        (user32.ShutdownBlockReasonCreate, BOOL, [HWND, LPCWSTR]),
        (user32.ShutdownBlockReasonDestroy, BOOL, [HWND]),
        (user32.UnregisterClassW, BOOL, [LPCWSTR, HANDLE]),
    )
    for _function, _result, _arguments in _SIGNATURES:
        _function.restype, _function.argtypes = _result, _arguments
