"""Slow network links on loopback."""

from __future__ import annotations

import asyncio
import threading
from functools import partial


class Links:
    """Puts a link before each of some ports. The links last as long as the process."""

    def __init__(self, targets: list[int]) -> None:
        self.delay = 0.0
        """Seconds, in each direction."""
        self._loop = asyncio.new_event_loop()
        self._connections: set[asyncio.Future[tuple[None, None]]] = set()
        listeners = [asyncio.start_server(partial(self._connect, port), "127.0.0.1", 0) for port in targets]
        self.ports: list[int] = [self._loop.run_until_complete(each).sockets[0].getsockname()[1] for each in listeners]
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    async def _connect(self, port: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            target_reader, target_writer = await asyncio.open_connection("127.0.0.1", port)
        except OSError:
            writer.close()
            return
        # The event loop alone would let an idle task be collected.
        both = asyncio.gather(self._carry(reader, target_writer), self._carry(target_reader, writer))
        self._connections.add(both)
        both.add_done_callback(self._connections.discard)

    async def _carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        queue: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue(1024)

        async def deliver() -> None:
            while True:
                due, data = await queue.get()
                await asyncio.sleep(due - self._loop.time())
                if not data:
                    return writer.close()
                if not writer.is_closing():
                    writer.write(data)

        delivery = asyncio.create_task(deliver())
        try:
            while data := await reader.read(1 << 16):
                await queue.put((self._loop.time() + self.delay, data))
        except OSError:
            pass
        await queue.put((self._loop.time() + self.delay, b""))
        await delivery
