"""A real S3-compatible server, and settings that keep every client away from any other."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager

from tests.support import require

BUCKET = "results"
KEY, SECRET = "dummy-key-of-tests", "dummy-secret-of-tests"
_MAKE_BUCKET = f"""
import time, botocore.config, botocore.session
client = botocore.session.Session().create_client("s3", config=botocore.config.Config(retries={{"max_attempts": 0}}))
for _ in range(600):
    try:
        client.list_buckets()["Buckets"] or client.create_bucket(Bucket="{BUCKET}")
        break
    except Exception:
        time.sleep(0.1)
else:
    raise SystemExit("The object server did not start.")
"""


def settings(address):
    return {
        "AWS_ENDPOINT_URL": f"http://{address}",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def forget_own_settings():
    """Replace the user's AWS settings by a loopback port at which nothing listens."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(settings(free_address()))


@contextmanager
def serving(folder, address, prefix=()):
    """Run MinIO on the folder, with one bucket. `prefix` is a command that enters a network namespace."""
    require(shutil.which("minio"), "no MinIO on the PATH: see .ci/run")
    options = {
        "MINIO_ROOT_USER": KEY,
        "MINIO_ROOT_PASSWORD": SECRET,
        "MINIO_BROWSER": "off",
        "MINIO_UPDATE": "off",
    }
    command = [
        "minio",
        "server",
        "--quiet",
        "--address",
        address,
        "--certs-dir",
        folder / "certs",
        folder / "data",
    ]
    env = os.environ | settings(address)
    with subprocess.Popen([*prefix, *command], env=env | options, stdout=subprocess.DEVNULL) as server:
        try:
            subprocess.run([*prefix, sys.executable, "-c", _MAKE_BUCKET], env=env, check=True)
            yield server
        finally:
            server.kill()
