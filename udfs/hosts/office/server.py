"""xlcb serve: the add-in's files and its calls, over HTTPS, for this machine alone."""

import asyncio
import contextlib
import ssl
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from aiohttp import web

from udfs.hosts.dispatch import as_json_rows, dispatch
from udfs.hosts.office import addin
from xlcb import InputError
from xlcb.base.parallel import core_count

LARGEST_BODY = 5_000_000  # bytes
_OPEN_TO_ALL = {"Access-Control-Allow-Origin": "*", "Access-Control-Allow-Private-Network": "true"}
_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def _calls_in(body: Any) -> list[tuple[str, list[Any]]]:
    calls = body.get("calls") if isinstance(body, dict) else None
    if not isinstance(calls, list) or not all(isinstance(c, list) and list(map(type, c)) == [str, list] for c in calls):
        raise web.HTTPBadRequest(text="the request is not a batch of calls; run xlcb install --host office again.")
    return calls


def application(port: int, pool: ThreadPoolExecutor) -> web.Application:
    hosts = {f"{name}:{port}" for name in ("localhost", "127.0.0.1", "[::1]")}

    @web.middleware
    async def guard(request: web.Request, handler: _Handler) -> web.StreamResponse:
        """Any web page can send to localhost, and can point a name of its own at it."""
        host, origin = request.headers.get("Host", "").lower(), request.headers.get("Origin")
        if host not in hosts:
            raise web.HTTPForbidden(text="xlcb answers to localhost only.")
        if origin not in (None, f"https://{host}") and request.path != f"/{addin.METADATA}":
            raise web.HTTPForbidden(text="xlcb answers its own add-in only.")
        return await handler(request)

    def file_handler(name: str, file: addin.File) -> _Handler:
        async def send(request: web.Request) -> web.Response:
            headers = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}  # so an upgrade is seen
            headers |= _OPEN_TO_ALL if name == addin.METADATA else {}  # Excel on the web fetches it from its own page
            return web.Response(body=file.data, content_type=file.kind, headers=headers)

        return send

    async def allow_metadata(request: web.Request) -> web.Response:
        return web.Response(status=204, headers=_OPEN_TO_ALL | {"Access-Control-Allow-Headers": "*"})

    async def answer(request: web.Request) -> web.Response:
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="calls are sent as application/json.")
        try:
            body = await request.json()
        except web.HTTPRequestEntityTooLarge as error:
            error.text = f"the call's cells are over {LARGEST_BODY:,} bytes, which is the limit; use a smaller range."
            raise
        except (ValueError, LookupError, RecursionError):
            body = None
        # If the add-in hangs up, this task is cancelled, and with it every call that has not started.
        loop = asyncio.get_running_loop()
        results = await asyncio.gather(
            *(
                loop.run_in_executor(pool, dispatch, *call, body.get("uses1904Dates") is True)
                for call in _calls_in(body)
            )
        )
        return web.json_response(list(map(as_json_rows, results)))

    app = web.Application(middlewares=[guard], client_max_size=LARGEST_BODY)
    app.add_routes(web.get(f"/{name}", file_handler(name, file)) for name, file in addin.build(port).items())
    app.add_routes([web.options(f"/{addin.METADATA}", allow_metadata), web.post("/calls", answer)])
    return app


async def _run(port: int, context: ssl.SSLContext, pool: ThreadPoolExecutor, on_ready: Callable[[], None]) -> None:
    runner = web.AppRunner(application(port, pool), handler_cancellation=True, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, "127.0.0.1", port, ssl_context=context).start()
        except OSError as error:
            raise InputError(
                f"port {port} cannot be used ({error.strerror}); stop the other xlcb serve, or choose another with: "
                "xlcb install --host office --port N"
            ) from error
        with contextlib.suppress(OSError):  # the machine has no IPv6
            await web.TCPSite(runner, "::1", port, ssl_context=context).start()
        on_ready()
        while True:  # on Windows, a wait without a timeout does not see Ctrl-C
            await asyncio.sleep(0.5)
    finally:
        await runner.cleanup()


def serve(port: int, certificate: Path, key: Path, on_ready: Callable[[], None]) -> None:
    """Until Ctrl-C. Threads use every core, since the kernels release the GIL."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)
    pool = ThreadPoolExecutor(core_count())
    try:
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(_run(port, context, pool, on_ready))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
