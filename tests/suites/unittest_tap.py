"""Usage: unittest_tap.py MODULE. Runs the module's tests, and prints a line of TAP for each."""
import sys
import unittest


def line(verdict, test, remark=""):
    # On a line of its own, whatever the test has printed.
    print(f"\n{verdict} - {test.id()}{remark}", file=sys.__stdout__, flush=True)


class Result(unittest.TextTestResult):
    def addSuccess(self, test):
        line("ok", test)

    def addSkip(self, test, reason):
        line("ok", test, " # SKIP")

    def printErrors(self):
        for test, _ in self.errors + self.failures:
            line("not ok", test)
        super().printErrors()


if __name__ == "__main__":
    unittest.main(None, testRunner=unittest.TextTestRunner(resultclass=Result, verbosity=0))
