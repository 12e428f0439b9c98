"""An S3 server on loopback, whose log tells what it was asked."""

import re
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.support.operating import Background, background


def credentials_for(endpoint):
    """The variables that lead clients to this server, and to no other."""
    credentials = {"AWS_ACCESS_KEY_ID": "none", "AWS_SECRET_ACCESS_KEY": "none"}
    return {"AWS_ENDPOINT_URL": endpoint, "AWS_EC2_METADATA_DISABLED": "true", **credentials}


@dataclass
class Served:
    server: Background
    endpoint: str

    @property
    def environment(self):
        return credentials_for(self.endpoint)

    @property
    def requests(self):
        """The method and the path of every request so far."""
        return re.findall(r"(GET|PUT|HEAD|POST|DELETE) (\S+) HTTP/1", self.server.output)


@contextmanager
def s3_served(log, bucket):
    program = (sys.executable, "-P", Path(__file__).with_name("moto_server.py"))
    with background(log, "-H", "127.0.0.1", "-p", 0, program=program) as moto:
        moto.says("Press CTRL+C")
        endpoint = moto.output.split("Running on ")[1].split()[0].split("\x1b")[0]
        httpx.put(f"{endpoint}/{bucket}", trust_env=False, verify=False, timeout=120).raise_for_status()
        yield Served(moto, endpoint)
