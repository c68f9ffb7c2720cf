"""Lets a client that is still sending a refused body read the refusal."""

from anyio import move_on_after
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LINGER_SECONDS = 5


class Lingering:
    """Middleware. Many clients read only once they have sent everything, and would see just a broken connection.

    So the reply goes out in full, and the connection stays open a little longer while the rest is thrown away.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "POST":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        unread = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers

        async def receive_and_note() -> Message:
            nonlocal unread
            message = await receive()
            unread = message.get("more_body", False)
            return message

        async def send_and_linger(message: Message) -> None:
            if unread and message["type"] == "http.response.body" and not message.get("more_body"):
                await send({**message, "more_body": True})
                with move_on_after(_LINGER_SECONDS):
                    while unread:
                        await receive_and_note()
                message = {"type": "http.response.body"}
            await send(message)

        return await self._app(scope, receive_and_note, send_and_linger)
