"""Serving the page on loopback, in this process."""

import errno
import os
import socket
import threading
import warnings
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib import metadata
from typing import Any

from ...mechanism.errors import InputError
from ...simulator.scenario import Scenario
from .game import LiveGame

HOST = "127.0.0.1"
_EXTRA = ("solara", "solara-assets", "altair", "uvicorn")
_SETTINGS = {
    "SOLARA_APP": f"{__package__}.page",
    "SOLARA_MODE": "production",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_TITLE": "Sensing game",
    "SOLARA_KERNEL_CULL_TIMEOUT": "10m",  # a tab that vanished would otherwise play on for a day
    # Left alone, Solara reports usage to its makers and fetches missing files from a CDN.
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",
    "SOLARA_ASSETS_CDN": "offline:",
}

opening: list[tuple[Scenario, str]] = []
"""The scenario that each tab starts from, and its name. Solara calls the page with no arguments."""


def _require_extra() -> None:
    try:
        for package in _EXTRA:
            metadata.version(package)
    except metadata.PackageNotFoundError:
        raise InputError(
            f"The dashboard needs {package}, which is not installed. In the clone of sensing-game, "
            'run: pip install ".[dashboard]"'
        ) from None


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else "cannot be opened"
        raise InputError(
            f"Port {port} {cause}. Choose another with --port, or any free one with --port 0."
        ) from None


def _same_origin(app: Callable[..., Awaitable[None]]) -> Callable[..., Awaitable[None]]:
    """A browser lets any site open a websocket to loopback, but says in `Origin` which site."""

    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        headers = dict(scope.get("headers", ()))
        own = [scheme + headers.get(b"host", b"") for scheme in (b"http://", b"https://")]
        if headers.get(b"origin") in (None, *own):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send({"type": "http.response.body", "body": b"Invalid origin header"})

    return guarded


def serve(
    scenario: Scenario, name: str, port: int, browser: bool, announce: Callable[[str], None]
) -> None:
    """Serve until Ctrl-C. `announce` is given the address once it takes connections."""
    _require_extra()
    with _listen(port) as listener, suppress(KeyboardInterrupt):
        LiveGame(lambda: scenario)  # if it cannot start, the terminal is the place to say why
        opening.append((scenario, name))
        os.environ.update(_SETTINGS)  # Solara reads them as it is imported
        warnings.filterwarnings("ignore", "Cookies with samesite")  # about embedding in other sites
        warnings.filterwarnings("ignore", ".*ComponentsView")  # Solara's lint of Mesa 3.3's code

        import uvicorn
        from solara.server.starlette import app
        from starlette.middleware.trustedhost import TrustedHostMiddleware

        # Another site cannot read the page by pointing a name of its own at loopback.
        guarded = TrustedHostMiddleware(_same_origin(app), [HOST, "localhost"])
        config = uvicorn.Config(
            guarded, log_level="error", ws_per_message_deflate=False, timeout_graceful_shutdown=3
        )
        address = f"http://{HOST}:{listener.getsockname()[1]}"
        announce(address)
        if browser:
            # A text-mode browser would hold up the server that it is waiting for.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        uvicorn.Server(config).run([listener])
