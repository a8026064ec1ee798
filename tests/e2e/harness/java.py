"""tests/tools/JavaClient.java, in the system's JDK."""
import select
import shutil
import subprocess

from .store import BUILD, ENVIRONMENT

JAVA = shutil.which("java", path=ENVIRONMENT["PATH"])
HOSTS = "127.0.0.1 site.example other.example a.b.site.example\n"


class JavaClient:
    def __init__(self, store, prefix, options=()):
        self.errors = store.write(f"java-{id(self)}", "")
        options = [
            f"-Djdk.net.hosts.file={store.write('hosts', HOSTS)}",
            *("-Xcheck:jni", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData", *options),
        ]
        with open(self.errors, "w") as errors:
            self.process = subprocess.Popen(
                [*store.inside, *prefix, JAVA, *options, "-cp", BUILD / "tests", "JavaClient"],
                env=store.environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
            )

    def visit(self, server, host="site.example", **order):
        """Returns "reached", or the exception. The JVM prints its warnings in the same place."""
        order.update(host=host, port=server.port)
        words = [f"{key}={value}" for key, value in order.items() if value]
        print(*words, file=self.process.stdin, flush=True)
        assert select.select([self.process.stdout], [], [], 60)[0]
        return self.process.stdout.readline().rstrip("\n")

    def close(self):
        """Returns all that it printed besides."""
        rest = self.process.communicate(timeout=60)[0] if self.process.returncode is None else ""
        assert self.process.returncode == 0, self.errors.read_text()
        return rest + self.errors.read_text()
