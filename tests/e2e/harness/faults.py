"""The controls of pinstored-faulty, as in tests/tools/faults.c."""
import ctypes
import mmap


class Faults(ctypes.Structure):
    _fields_ = [
        (name, ctypes.c_int64)
        for name in "wall_offset uptime_offset fail_writes fail_syncs hold_syncs operations "
        "crash_at reads fail_read_at allocations fail_allocation_at".split()
    ]

    def let_time_pass(self, seconds):
        self.uptime_offset += seconds
        self.wall_offset += seconds


def shared(structure, path):
    """A zeroed structure that lives in a file, for other processes to map."""
    with open(path, "w+b") as file:
        file.truncate(ctypes.sizeof(structure))
        return structure.from_buffer(mmap.mmap(file.fileno(), 0))
