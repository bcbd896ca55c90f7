"""A download that fails says why. The hub is a server of the test's own."""

import errno
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from statreg_deep.downloads import why_not_downloaded

SCRIPT = """
import os, statreg, torch
for name in ("moments", "dino"):
    try:
        statreg.score(name, torch.rand(1, 3, 64, 64), torch.rand(1, 3, 64, 64))
    except statreg.InputError as error:
        print(error)
"""


class Refusing(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.send_error(403)

    do_GET = do_HEAD

    def log_message(self, *_):
        pass


@pytest.mark.exhaustive
def test_a_hub_that_refuses_is_not_taken_for_being_offline(tmp_path):
    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        hub = {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "NO_PROXY": "127.0.0.1"}
        hub |= {"HF_HOME": str(tmp_path), "HF_HUB_CACHE": str(tmp_path), "HF_HUB_OFFLINE": "0"}
        command = [sys.executable, "-c", SCRIPT]
        lines = subprocess.run(command, env=os.environ | hub, capture_output=True, text=True).stdout
        server.shutdown()
    assert lines.count("does not give them out (HTTP 403)") == 2
    assert "online" not in lines


@pytest.mark.parametrize(
    ("cause", "advice"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), "No space left on device). Set HF_HOME"),
        (PermissionError(errno.EACCES, "Permission denied"), "Set HF_HOME"),
        (ConnectionRefusedError(), "Go online once"),
        (TimeoutError(), "Go online once"),
        (OSError("[SSL: CERTIFICATE_VERIFY_FAILED]"), "SSL_CERT_FILE"),
        (RuntimeError("No pretrained weights exist."), "wrapped"),
    ],
)
def test_each_cause_has_its_own_advice(cause, advice):
    (error := OSError("wrapped")).__cause__ = cause
    assert advice in (line := why_not_downloaded(error))
    assert ("online" in line) == ("online" in advice)
