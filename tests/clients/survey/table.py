"""Every program of the survey. With PINSTORE_SURVEY=regressions, only those are chosen.

As a program, it prints the chosen rows' field `packages` or `unpacked`, for packaging/clients."""
import os
import sys

from .families import chat, daemons, databases, libraries, mail, runtimes, toolkits, transfer

FAMILIES = [toolkits, runtimes, libraries, transfer, databases, mail, chat, daemons]
ALL = [program for family in FAMILIES for program in family.PROGRAMS]
REGRESSIONS = [program for program in ALL if program.regression]
CHOSEN = {"all": ALL, "regressions": REGRESSIONS}[os.environ.get("PINSTORE_SURVEY", "all")]

if __name__ == "__main__":
    print(*sorted({name for program in CHOSEN for name in getattr(program, sys.argv[1]).split()}))
