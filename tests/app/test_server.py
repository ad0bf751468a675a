"""Starting the server. The one that runs is tried in test_browser.py."""

import io
import mimetypes
import socket
from unittest.mock import Mock

import flask
import pytest
from PIL import Image

import snl
import snl.app
from snl.app import server
from snl.app.explore.routes import blueprint
from snl.app.sweeps import find_sweeps
from snl.app.system import connection_limit


def test_only_loopback_goes_without_a_warning():
    assert [server.exposure_warning(address) for address in ("127.0.0.1", "::1")] == [None, None]
    assert all("other machines" in server.exposure_warning(address) for address in ("0.0.0.0", "::"))


def test_serve_prints_the_warning_before_it_serves(monkeypatch, capsys):
    class Unbound(socket.socket):
        def getsockname(self):
            return "0.0.0.0", 8050

    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(server, "_listen", lambda host, port: Unbound())
    monkeypatch.setattr(server, "Queue", stop)
    with pytest.raises(KeyboardInterrupt):
        snl.app.serve("0.0.0.0", open_browser=False)
    assert "warning: --host 0.0.0.0" in capsys.readouterr().err


def test_the_released_route_still_places_a_floor_plan():
    application, picture = flask.Flask(__name__), io.BytesIO()
    application.register_blueprint(blueprint({"mine": Mock(shown=None)}))
    Image.new("RGB", (40, 20)).save(picture, "png")

    def placed(*at):
        form = {"token": "mine", "at": list(at), "picture": (io.BytesIO(picture.getvalue()), "hall.png")}
        return application.test_client().post("/_plan", data=form).json

    assert placed("0,20=0,0", "40,20=4,0")["uri"].startswith("data:image/")
    assert "two" in placed("0,20=0,0")["problem"]


def test_scripts_and_styles_get_their_types_whatever_the_system_says(monkeypatch):
    def serve(application, **options):
        client = application.test_client()
        for name in ("board.js", "learn.css", "icon.svg"):
            with client.get(f"/assets/{name}") as response:
                served.append(response.mimetype)
        raise KeyboardInterrupt

    served = []
    for suffix in (".js", ".css", ".svg"):
        mimetypes.add_type("text/plain", suffix)
    monkeypatch.setattr(server, "Queue", lambda *arguments, **options: Mock())
    monkeypatch.setattr(server.waitress, "create_server", serve)
    with pytest.raises(KeyboardInterrupt):
        snl.app.serve(port=0, open_browser=False)
    assert served == ["text/javascript", "text/css", "image/svg+xml"]


def test_a_busy_port_and_a_missing_folder_get_one_line(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(snl.InputError, match="another --port"),
    ):
        snl.app.serve(port=taken.getsockname()[1], open_browser=False)
    with pytest.raises(snl.InputError, match="no such folder"):
        snl.app.serve(port=0, open_browser=False, lessons=[tmp_path / "absent"])


@pytest.mark.parametrize(("most", "raised"), [(-1, 1024), (256, 256)])
def test_connections_fit_in_the_open_files_that_macos_allows(monkeypatch, most, raised):
    resource, limit = pytest.importorskip("resource"), [(256, most)]
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limit[-1])
    monkeypatch.setattr(resource, "setrlimit", lambda kind, new: limit.append(new))
    assert raised / 3 < connection_limit(16) < raised / 2 - 16
    assert limit[-1] == (raised, most)


def test_sweeps_of_the_same_name_are_both_found(tmp_path):
    for folder in ("one/noise", "two/noise"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "sweep.json").touch()
    found = find_sweeps([tmp_path / "one", tmp_path / "two", tmp_path / "one" / "noise"])
    assert found == {"noise": tmp_path / "one" / "noise", "noise (another)": tmp_path / "two" / "noise"}
