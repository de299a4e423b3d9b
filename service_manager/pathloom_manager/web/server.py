"""The HTTP server, on loopback."""

import os
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib.resources import files

from aiohttp import web

from pathloom.client import Client
from pathloom.errors import PathloomError
from pathloom_manager.web.api import Api, word_errors
from pathloom_manager.web.calls import Caller
from pathloom_manager.web.guard import add_headers, guard

_HOST = "127.0.0.1"
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@asynccontextmanager
async def serving(connect: Callable[[], Client], port: int) -> AsyncIterator[str]:
    """Yield the dashboard's address, which holds a new token. Port 0 takes any that is free."""
    token, call = secrets.token_urlsafe(24), Caller(connect)
    app = web.Application(middlewares=[guard(token), word_errors], client_max_size=1 << 16)
    app.on_response_prepare.append(add_headers)
    app.add_routes([*Api(call).routes("/{token}/api"), *_page_routes(token)])
    # A browser sends the cookies of every program on this host, whatever its port.
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0, max_field_size=1 << 16)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, _HOST, port).start()
        except OSError as error:
            cause = os.strerror(error.errno or 0).lower()
            raise PathloomError(
                f"cannot listen on {_HOST}:{port}: {cause}; choose another --port, or 0 for any"
            ) from None
        yield f"http://{_HOST}:{runner.addresses[0][1]}/{token}/"
    finally:
        await runner.cleanup()
        call.close()


def _page_routes(token: str) -> list[web.RouteDef]:
    content = {file.name: file.read_bytes() for file in (files(__package__) / "static").iterdir()}

    async def send(request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        kind = _TYPES.get(name.rpartition(".")[2])
        if name not in content or not kind:
            raise web.HTTPNotFound
        return web.Response(body=content[name], content_type=kind, charset="utf-8")

    async def add_slash(_: web.Request) -> web.Response:
        raise web.HTTPFound(f"/{token}/")

    return [web.get("/{token}", add_slash), web.get("/{token}/{name:[^/]*}", send)]
