"""A PostgreSQL and a Redis of the tests' own, on free loopback ports, which they are free to break."""

import glob
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg
import redis

from tests.service.harness import eventually


def free_port():
    """One below the range that the system gives to clients, so that it is still free after a restart."""
    while True:
        port = 20000 + secrets.randbelow(10000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port


class PostgreSQL:
    def __init__(self):
        initdb = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)
        assert initdb, "these tests need PostgreSQL's programs"
        self._programs = Path(initdb).resolve().parent
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        self._directory = Path(tempfile.mkdtemp(prefix="hazardry-postgresql-"))
        if self._user:
            shutil.chown(self._directory, self._user)
        self._port = free_port()
        self.running = False
        self._run("initdb", "--auth=trust", "--username=hazardry", "--encoding=UTF8", "--no-locale", "--no-sync")

    def start(self):
        if not self.running:
            options = f"-p {self._port} -h 127.0.0.1 -k {self._directory} -c fsync=off"
            self._run("pg_ctl", "start", "--wait", "--log", self._directory / "log", "--options", options)
            self.running = True

    def stop(self):
        """As abruptly as a crash."""
        if self.running:
            self._run("pg_ctl", "stop", "--wait", "--mode=immediate")
            self.running = False

    def new_database(self):
        name = f"test_{secrets.token_hex(4)}"
        server = f"postgresql://hazardry@127.0.0.1:{self._port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def close(self):
        self.stop()
        shutil.rmtree(self._directory)

    def _run(self, program, *arguments):
        command = [self._programs / program, *arguments, "--pgdata", self._directory / "data"]
        subprocess.run(command, user=self._user, cwd=self._directory, check=True, stdout=subprocess.DEVNULL)


class Redis:
    def __init__(self, directory):
        self._directory = directory
        self._port = free_port()
        self.url = f"redis://127.0.0.1:{self._port}/0"
        self.start()

    def start(self):
        command = ["redis-server", "--port", str(self._port), "--bind", "127.0.0.1", "--save", ""]
        self._process = subprocess.Popen(command, cwd=self._directory, stdout=subprocess.DEVNULL)
        eventually(self._answers, "Redis to start")

    def stop(self):
        self._process.kill()
        self._process.wait()

    close = stop

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def client(self):
        return redis.Redis.from_url(self.url)

    def _answers(self):
        assert self._process.poll() is None, "Redis ended"
        try:
            with self.client() as client:
                return client.ping()
        except redis.ConnectionError:
            return False
