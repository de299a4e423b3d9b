"""What the page asks of its server."""

import asyncio
from dataclasses import asdict

from aiohttp import web
from aiohttp.typedefs import Handler

from pathloom.errors import InputError, PathloomError
from pathloom.model.names import unknown
from pathloom_manager.web.calls import Caller, Shared
from pathloom_manager.web.forms import failing_link, flow_request, whole_number
from pathloom_manager.web.listings import LISTINGS, link_table
from pathloom_manager.web.overview import Observer


class Api:
    def __init__(self, call: Caller) -> None:
        self._call = call
        self._overview = Shared(call, Observer().read, most_rest=1.0)
        self._tables = {name: Shared(call, read, most_rest=10.0) for name, read in LISTINGS.items()}

    def routes(self, base: str) -> list[web.RouteDef]:
        return [
            web.get(f"{base}/overview", self._get_overview),
            web.get(base + "/tables/{name}", self._get_table),
            web.post(base + "/{verb:preview|admit}", self._request_flow),
            web.post(f"{base}/what-if", self._what_if),
        ]

    async def _get_overview(self, _: web.Request) -> web.Response:
        await self._overview.refresh(patience=1.0)
        overview = self._overview.value
        return web.json_response({"away": self._overview.trouble, "network": overview and overview.page})

    async def _get_table(self, request: web.Request) -> web.Response:
        """The answer is null until there has been a reading."""
        name, query = request.match_info["name"], request.query
        if name == "links":
            await self._overview.refresh(patience=0.3)
            overview = self._overview.value
            table = await asyncio.to_thread(link_table, overview) if overview else None
        elif name in self._tables:
            await self._tables[name].refresh(patience=0.3)
            table = self._tables[name].value
        else:
            raise unknown("table", name, [*self._tables, "links"])
        if table is None:
            return web.json_response(None)
        page = await asyncio.to_thread(
            table.page,
            sort=whole_number(query.get("sort", "0")),
            descending=query.get("descending") == "true",
            words=query.get("filter", ""),
            page=whole_number(query.get("page", "0")),
            selected=query.get("selected", ""),
        )
        return web.json_response(page)

    async def _request_flow(self, request: web.Request) -> web.Response:
        wanted, preview = flow_request(await _form(request)), request.match_info["verb"] == "preview"
        flow = await self._call(lambda client: client.add_flow(**wanted, preview=preview))
        if flow.admitted and not preview:
            self._overview.expire()
            for reading in self._tables.values():
                reading.expire()
        return web.json_response(asdict(flow))

    async def _what_if(self, request: web.Request) -> web.Response:
        link = failing_link(await _form(request))
        return web.json_response(await self._call(lambda client: asdict(client.what_if(link))))


@web.middleware
async def word_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except PathloomError as error:
        return web.json_response({"error": str(error)}, status=400 if isinstance(error, InputError) else 502)


async def _form(request: web.Request) -> object:
    if request.content_type != "application/json":
        raise InputError("the request's Content-Type must be application/json")
    try:
        return await request.json()
    except (ValueError, LookupError, RecursionError):
        raise InputError("the request is not JSON") from None
