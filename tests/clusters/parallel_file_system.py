"""Run a command as on a mount of Lustre or GPFS: python parallel_file_system.py ERRNO COMMAND...

A seccomp filter makes the kernel answer flock with that errno, and refuse to swap two names. With
0, flock reports success and locks nothing, as GPFS looks from a second node.
"""

import ctypes
import errno
import os
import platform
import struct
import sys

FLOCK, RENAMEAT2 = {"x86_64": (73, 316), "aarch64": (32, 276)}[platform.machine()]
LOAD, IF_EQUAL, RETURN, FAIL, ALLOW = 0x20, 0x15, 0x06, 0x50000, 0x7FFF0000
PR_SET_SECCOMP, PR_SET_NO_NEW_PRIVS, FILTER = 22, 38, 2

if __name__ == "__main__":
    program = [(LOAD, 0, 0, 0)]
    for call, answer in ((FLOCK, int(sys.argv[1])), (RENAMEAT2, errno.EINVAL)):
        program += [(IF_EQUAL, 0, 1, call), (RETURN, 0, 0, FAIL | answer)]
    program.append((RETURN, 0, 0, ALLOW))
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    prctl, header = ctypes.CDLL(None).prctl, struct.pack("HP", len(program), ctypes.addressof(code))
    if prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) or prctl(PR_SET_SECCOMP, FILTER, header, 0, 0):
        sys.exit("The kernel refused the seccomp filter.")
    os.execv(sys.argv[2], sys.argv[2:])
