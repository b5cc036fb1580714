from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

from tests.views.drawn import explorer_at

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


def status(port, path, host):
    with closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        headers = {"Host": host, "Origin": f"http://{host}", **(UPGRADE if path == "/ws" else {})}
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status


def test_only_requests_addressed_to_this_machine_are_answered(saturated_store):
    with explorer_at(saturated_store) as address:
        port = urlsplit(address).port
        for host in (f"other.example:{port}", "localhost.other.example", "127.0.0.1.example"):
            assert [status(port, path, host) for path in ("/", "/ws", "/static/js/bokeh.min.js")] == [403] * 3
        # SSH may forward any local port.
        for host in (f"127.0.0.1:{port}", "localhost:9000"):
            assert [status(port, path, host) for path in ("/", "/ws")] == [200, 101]
