"""Requests to an agent. A reply is limited in time, in size and in depth."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from urllib.parse import urljoin
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import httpx

MOST_BYTES, MOST_DEPTH, MOST_ELEMENTS = 16 << 20, 32, 200_000
NOT_AN_AGENT = "Check that the url is that of an MTConnect agent, such as http://host:5000"


class ReplyError(Exception):
    """The agent has answered, but not with the document that was asked for."""


class Document:
    """Takes XML piece by piece. Tags lose their namespace, which differs from version to version."""

    def __init__(self) -> None:
        self._tree, self._depth, self._bytes, self._elements = TreeBuilder(), 0, 0, 0
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._tree.data, self._doctype

    def feed(self, data: bytes, *, last: bool = False) -> None:
        self._bytes += len(data)
        if self._bytes > MOST_BYTES:
            raise ReplyError(
                f"its reply is larger than {MOST_BYTES >> 20} MB. Put one machine's name in the url"
            )
        try:
            self._parser.Parse(data, last)
        except (expat.ExpatError, LookupError, ValueError):
            line = self._parser.CurrentLineNumber
            raise ReplyError(f"its reply is not XML, or is cut off, at line {line}. {NOT_AN_AGENT}") from None

    def root(self) -> Element:
        self.feed(b"", last=True)
        return self._tree.close()

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth, self._elements = self._depth + 1, self._elements + 1
        if self._depth > MOST_DEPTH or self._elements > MOST_ELEMENTS:
            raise ReplyError(f"its reply is nested too deeply, or has too many elements. {NOT_AN_AGENT}")
        self._tree.start(tag.rpartition(":")[2], attributes)

    def _end(self, tag: str) -> None:
        self._depth -= 1
        self._tree.end(tag.rpartition(":")[2])

    def _doctype(self, *_: object) -> None:
        """MTConnect uses no DOCTYPE, and the entities in one could fill the memory."""
        raise ReplyError(f"its reply has a DOCTYPE, as a web page has. {NOT_AN_AGENT}")


class Agent:
    def __init__(self, http: httpx.AsyncClient, url: str, timeout_seconds: float) -> None:
        self._http, self._url, self._timeout = http, url, timeout_seconds

    async def get(self, request: str, expected: str, **query: int | str) -> Element:
        """`expected` is the tag of the reply's root."""
        document, status = Document(), 0
        try:
            async with (
                asyncio.timeout(self._timeout),
                self._http.stream("GET", urljoin(f"{self._url}/", request), params=query) as reply,
            ):
                status = reply.status_code
                async for data in reply.aiter_raw():
                    document.feed(data)
            root = document.root()
        except (TimeoutError, httpx.HTTPError) as error:
            raise ConnectionError(f"{self._url} {_cause(error)}") from error
        except ReplyError:
            if status != httpx.codes.OK:
                raise ReplyError(f"it answers /{request} with HTTP status {status}. {NOT_AN_AGENT}") from None
            raise
        if root.tag == "MTConnectError":
            words = (
                word for part in root if part.tag != "Header" for word in "".join(part.itertext()).split()
            )
            raise ReplyError(f"the agent refuses /{request}: {' '.join(words)[:200]}. Check the url")
        if root.tag != expected or root.find("Header") is None:
            raise ReplyError(f"it answers /{request} with {root.tag[:40]}, not {expected}. {NOT_AN_AGENT}")
        return root


def _cause(error: BaseException) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "has a certificate that is not trusted, or is for another host. Give it as trusted_file"
    if isinstance(error, httpx.RemoteProtocolError) or "SSL" in str(error):
        return "hangs up, or does not speak HTTP. Check http or https, and the port: 7878 is for adapters"
    return "does not answer. Check the address, and that its MTConnect agent is on"


@asynccontextmanager
async def open_agent(url: str, timeout_seconds: float, trust: ssl.SSLContext | None) -> AsyncIterator[Agent]:
    """Uses no proxy and no redirects, so only this address is contacted. Also uses no compression."""
    headers = {"Accept": "application/xml, text/xml", "Accept-Encoding": "identity"}
    transport = httpx.AsyncHTTPTransport(verify=trust or False, trust_env=False)  # False only for plain http.
    async with httpx.AsyncClient(transport=transport, headers=headers, timeout=None, trust_env=False) as http:
        yield Agent(http, url, timeout_seconds)
