"""Every program of the survey. With PINSTORE_SURVEY=regressions, only those are chosen.

As a program, it prints the chosen rows' field `packages` or `unpacked`, for packaging/clients."""
import os
import sys

from . import fallbacks
from .families import chat, daemons, databases, libraries, mail, runtimes, toolkits, transfer

RUNS_ALL = {"all": True, "regressions": False}[os.environ.get("PINSTORE_SURVEY", "all")]


def chosen(rows):
    return [row for row in rows if RUNS_ALL or row.regression]


FAMILIES = [toolkits, runtimes, libraries, transfer, databases, mail, chat, daemons]
ALL = [program for family in FAMILIES for program in family.PROGRAMS]
REGRESSIONS = [program for program in ALL if program.regression]
CHOSEN = chosen(ALL)

if __name__ == "__main__":
    needed = CHOSEN + [row.program for row in chosen(fallbacks.FALLING_BACK + fallbacks.NAMELESS)]
    print(*sorted({name for program in needed for name in getattr(program, sys.argv[1]).split()}))
