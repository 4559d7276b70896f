"""The routes under `/api/v1`. Each handler is a coroutine, so it runs between the loop's turns."""
