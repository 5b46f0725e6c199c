"""The page moves a machine, so only the page itself, and only people with its token, may make requests."""

import ipaddress
import secrets
import socket
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

_COOKIE_LIFE = 30 * 24 * 3600
_LARGEST_BODY = 200_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


def is_loopback(host: str) -> bool:
    return host == "localhost" or (_is_address(host) and ipaddress.ip_address(host).is_loopback)


@dataclass(frozen=True)
class Guard:
    """Middleware for a console that listens on `host`."""

    host: str
    token: str | None

    async def __call__(self, request: Request, call_next: Callable[[Request], Awaitable[Response]]) -> Response:
        response = self._refusal(request) or self._sign_in(request) or await call_next(request)
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-cache")
        return response

    def _refusal(self, request: Request) -> Response | None:
        headers = request.headers
        if not self._is_our_name(headers.get("host", "")):
            return _refuse(403, "The console does not answer to that host name.", "Use the address that it printed.")
        is_following_link = request.method == "GET" and request.url.path == "/"
        is_foreign = headers.get("origin", f"http://{headers['host']}") != f"http://{headers['host']}"
        if is_foreign or (headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_following_link):
            return _refuse(403, "Another web site may not use the console.", "Open the console's own page.")
        if self.token and not any(map(self._is_token, _offered_tokens(request))):
            return _refuse(401, "The console needs its token.", "Open the whole address that it printed.")
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _LARGEST_BODY:
            return _refuse(413, "The request is too large, or does not state its length.", "Send less.")
        return None

    def _sign_in(self, request: Request) -> Response | None:
        """Move the token from the address, where it can be seen, into a cookie."""
        if not (self.token and request.url.path == "/" and "token" in request.query_params):
            return None
        response = RedirectResponse("/", 303)
        response.set_cookie(_cookie_name(request), self.token, _COOKIE_LIFE, httponly=True, samesite="lax")
        return response

    def _is_our_name(self, header: str) -> bool:
        """A name that someone else points at this machine would make their page the same origin as ours."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(self.host):
            return is_loopback(name)
        machine = socket.gethostname().lower()
        return _is_address(name) or name in (self.host.lower(), "localhost", machine, f"{machine}.local")

    def _is_token(self, offered: str) -> bool:
        return secrets.compare_digest(offered.encode(), (self.token or "").encode())


def _offered_tokens(request: Request) -> list[str]:
    return [
        request.cookies.get(_cookie_name(request), ""),
        request.headers.get("authorization", "").removeprefix("Bearer "),
        request.query_params.get("token", "") if request.url.path == "/" else "",
    ]


def _cookie_name(request: Request) -> str:
    """Cookies ignore ports, and one machine may serve two rigs."""
    return f"rig_token_{request.scope['server'][1]}"


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _refuse(status: int, cause: str, next_step: str) -> Response:
    return JSONResponse({"cause": cause, "next_step": next_step}, status)
